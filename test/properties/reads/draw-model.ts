// Draws models from MikroORM's features.
import type { Dice } from '../writes/dice.js';
import { isAvailable, SETTINGS } from './database.js';
import { FIELDS } from './fields.js';
import { KEYS } from './keys.js';
import type { Family, Link, Model, Scope, Type } from './models.js';
import { findable, isFindableField, isFindableFilter } from './orm-faults.js';
import { FILTERS, ORDERS, WHERES } from './scopes.js';

const namesIn = <T extends object>(table: T) => Object.keys(table) as (keyof T & string)[];
const maybe = <T>(dice: Dice, percent: number, items: readonly T[]) =>
  dice.some([dice.pick(items)], percent)[0];
const flag = (dice: Dice, percent: number) => maybe(dice, percent, [true]);
const availableFields = (names: string[]) => names.filter((name) => isAvailable(FIELDS[name]!));

function drawKey(dice: Dice): string {
  const key = dice.pick([...namesIn(KEYS), 'serial', 'composite', 'composite', 'citext']);
  return isAvailable(KEYS[key]!) ? key : 'numeric';
}

function drawFamily(dice: Dice, name: string, { isKeyedByLinks = false, mayHaveOwnSchema = true }): Type[] {
  const key = isKeyedByLinks ? undefined : drawKey(dice);
  const inheritance = isKeyedByLinks ? undefined : maybe(dice, 40, ['sti', 'tpt'] as const);
  const filters = namesIn(FILTERS).filter((one) => isFindableFilter(one, key));
  const filter = maybe(dice, 45, filters);
  const family: Family = {
    name,
    key,
    rows: 6,
    hooked: dice.chance(40),
    inheritance,
    hasStray: inheritance === 'sti' ? flag(dice, 50) : undefined,
    hasOwnSchema: flag(dice, mayHaveOwnSchema ? 25 : 0),
    filter,
    filterFrom: filter && dice.pick(['entity', 'entity', 'config', 'request'] as const),
    orderBy: maybe(dice, 25, namesIn(ORDERS)),
  };
  const deck = dice.shuffled(namesIn(FIELDS)).filter((field) => isFindableField(field, family));
  const deal = (count: number) => availableFields(deck.splice(0, count));
  const types: Type[] = [{ name, family, fields: deal(4) }];
  for (const prefix of inheritance ? ['big', 'red'] : [])
    types.push({ name: prefix + name, family, base: dice.pick(types), fields: deal(2) });
  return types;
}

const drawScope = (dice: Dice, isToMany: boolean): Scope => ({
  unfiltered: flag(dice, isToMany ? 10 : 25),
  ...(isToMany && { where: maybe(dice, 25, namesIn(WHERES)), orderBy: maybe(dice, 30, namesIn(ORDERS)) }),
});

function drawLink(dice: Dice, name: string, owner: Type, target: Type, primary?: 'm:1' | '1:1'): Link {
  const kind = primary ?? dice.pick(['m:1', 'm:1', '1:1', 'm:n', 'm:n'] as const);
  const inverse = maybe(dice, 80, [drawScope(dice, kind !== '1:1')]);
  const common = { name, kind, owner, target, owning: drawScope(dice, kind === 'm:n'), inverse };
  if (kind === 'm:n') {
    const pivot = maybe(dice, 50, ['pair', 'serial', 'serial'] as const);
    return { ...common, pivot, fixedOrder: pivot ? undefined : flag(dice, 50) };
  }
  if (primary) return { ...common, primary: true, required: true };
  const canBeRequired = !owner.base && kind === 'm:1';
  return {
    ...common,
    required: flag(dice, canBeRequired ? 30 : 0),
    heldAs: maybe(dice, 30, ['ref', 'ref', 'mapToPk'] as const),
    targetKey: flag(dice, 20),
  };
}

const drawSetup = (dice: Dice) => ({
  schemaFrom: dice.pick(['config', 'searchPath', 'request'] as const),
  config: { autoJoinRefsForFilters: dice.chance(85), forceUtcTimezone: dice.chance(75) },
  settings: Object.fromEntries(Object.entries(SETTINGS).map(([name, values]) => [name, dice.pick(values)])),
});

/** A table that all tenants share cannot lead to the tables of one. */
function fromTenantOnly(link: Link): Link[] {
  const [isOwnerShared, isTargetShared] = [link.owner, link.target].map(({ family }) => family.hasOwnSchema);
  if (isOwnerShared === isTargetShared) return [link];
  return isOwnerShared ? [] : [{ ...link, inverse: undefined }];
}

export function drawModel(dice: Dice): Model {
  const setup = drawSetup(dice);
  const hasTenants = setup.schemaFrom === 'request';
  const keyLinks = dice.pick([[], [], ['1:1'], ['m:1', 'm:1']] as const);
  const parents = [...drawFamily(dice, 'ants', {}), ...drawFamily(dice, 'bees', {})];
  const cats = drawFamily(dice, 'cats', {
    isKeyedByLinks: keyLinks.length > 0,
    mayHaveOwnSchema: !hasTenants,
  });
  const types = [...parents, ...cats];
  const roots = dice.shuffled(parents.filter(({ base }) => !base));
  const anyType = () => dice.pick(dice.chance(60) ? types.filter(({ base }) => !base) : types);
  const links = [
    ...keyLinks.map((kind, index) => drawLink(dice, `part${index}`, cats[0]!, roots[index]!, kind)),
    ...Array.from({ length: 2 + dice.below(3) }, (_, index) =>
      drawLink(dice, `link${index}`, anyType(), anyType()),
    ),
  ].map(findable);
  return { types, links: hasTenants ? links.flatMap(fromTenantOnly) : links, ...setup };
}

/** One entity with every kind of attribute, and enough rows for each of their values. */
export function wideModel(dice: Dice, hooked: boolean): Model {
  const rows = Math.max(...Object.values(FIELDS).map(({ values }) => values.length)) + 1;
  const family = { name: 'ants', key: 'serial', rows, hooked };
  return {
    types: [{ name: 'ants', family, fields: availableFields(namesIn(FIELDS)) }],
    links: [],
    ...drawSetup(dice),
  };
}
