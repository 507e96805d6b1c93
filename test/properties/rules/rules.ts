// Draws access rules as small trees of data. The server makes filters of them, and the model evaluates them.
import type { Dice } from '../writes/dice.js';
import { type App, attributesOf, classesOf, familyOf, KNOWN_HOLES } from './apps.js';
import { relationshipOf, relationshipsOf, TENANT } from './apps.js';
import type { Operation } from './operations.js';
import type { Value } from './tables.js';

/** A `path` has dots between its steps, and all but the last are to-ones. */
export type Condition =
  | { is: 'equals'; path: string; value: Value }
  | { is: 'atMost'; path: string; value: number }
  | { is: 'has'; path: string; where?: Condition }
  | { is: 'visible'; path: string }
  /** A filter function whose SQL asks whether a second row of the table has the same level. */
  | { is: 'levelShared' }
  | { is: 'not'; term: Condition }
  | { is: 'and' | 'or'; terms: Condition[] };

export interface Rule {
  /** The class whose definition has the rule. */
  type: string;
  /** An entry such as `update`, or one of a field, such as `level.change`. */
  entry: string;
  /** `unlessSent` refuses a request whose `context.changes` has that level. */
  allows: boolean | Condition | { is: 'unlessSent'; level: number };
}

/** The rules that make a slug name one row at most. They hold beside the drawn ones. */
export const tenantRules = (app: App): Rule[] =>
  app.families
    .filter(({ id }) => id === 'tenantSlug')
    .map(({ name }) => ({
      type: name,
      entry: 'view',
      allows: { is: 'equals', path: 'tenant', value: TENANT },
    }));

/** View rules may not follow each other in a circle, so they follow only families that come earlier here. */
const VIEW_ORDER = ['tag', 'folder', 'note', 'label'];

function drawPath(dice: Dice, app: App, family: string, steps: number) {
  let prefix = '';
  for (; steps > 0; steps--) {
    const toOnes = relationshipsOf(app, family).filter(({ kind }) => kind === 'toOne');
    if (toOnes.length === 0) break;
    const { name, target } = dice.pick(toOnes);
    [prefix, family] = [`${prefix}${name}.`, target];
  }
  return { prefix, end: family };
}

/** Most tests hold for most rows, so that a request often gets as far as the rule that matters. */
function drawTest(dice: Dice, app: App, family: string, mayFollow: string[], depth: number): Condition {
  const { prefix, end } = drawPath(dice, app, family, dice.pick([0, 0, 1, 1, 2]));
  const link = dice.pick(relationshipsOf(app, end));
  const path = prefix + link.name;
  const kind = dice.pick([
    'level',
    'level',
    'level',
    'tenant',
    'link',
    'link',
    'visible',
    'usage',
    'function',
  ]);
  if (kind === 'tenant') return { is: 'equals', path: `${prefix}tenant`, value: TENANT };
  if (kind === 'function') return { is: 'levelShared' };
  if (kind === 'visible' && mayFollow.includes(link.target)) return { is: 'visible', path };
  if (kind === 'usage' && end === app.metered)
    return { is: 'atMost', path: `${prefix}usage.total`, value: 2 + dice.below(3) };
  if (kind !== 'link')
    return { is: 'not', term: { is: 'equals', path: `${prefix}level`, value: dice.below(3) } };
  const where = depth > 0 && dice.chance(60) && drawCondition(dice, app, link.target, mayFollow, depth - 1);
  const test: Condition =
    link.kind === 'toOne'
      ? { is: 'equals', path, value: null }
      : { is: 'has', path, ...(where && { where }) };
  return dice.chance(50) ? test : { is: 'not', term: test };
}

function drawCondition(dice: Dice, app: App, family: string, mayFollow: string[], depth: number): Condition {
  if (depth === 0 || dice.chance(70)) return drawTest(dice, app, family, mayFollow, depth);
  const term = () => drawCondition(dice, app, family, mayFollow, depth - 1);
  const is = dice.pick(['or', 'or', 'and', 'not'] as const);
  return is === 'not' ? { is, term: term() } : { is, terms: [term(), term()] };
}

/** An entry that bears on the operation, or now and then any entry of the class. */
function drawEntry(dice: Dice, app: App, type: string, { kind, values, links }: Operation): string {
  const fields = [...attributesOf(app, type), ...relationshipsOf(app, type).map(({ name }) => name)];
  const sent = fields.filter((name) => name in values || name in links);
  if (type === 'label' && ('tags' in links || 'owners' in links))
    return dice.pick([
      'view',
      'create',
      'delete',
      app.position === 'place' ? 'place.change' : 'create',
      dice.pick(['update', 'afterUpdate']),
    ]);
  const isAny = dice.chance(30);
  if (dice.chance(kind === 'delete' ? 90 : 60)) {
    if (isAny) return dice.pick(['view', 'view', 'create', 'update', 'afterUpdate', 'delete']);
    if (dice.chance(20)) return 'view';
    return kind === 'create' || kind === 'delete' ? kind : dice.pick(['update', 'afterUpdate']);
  }
  const field = dice.pick(isAny || sent.length === 0 ? fields : sent);
  const actions = [
    'view',
    kind === 'create' && !isAny ? 'create' : 'change',
    dice.pick(['create', 'change']),
  ];
  return `${field}.${field === 'place' ? 'change' : dice.pick(actions)}`;
}

function drawAllows(dice: Dice, app: App, family: string, entry: string): Rule['allows'] {
  if (['create', 'update'].includes(entry) && dice.chance(10))
    return { is: 'unlessSent', level: dice.below(3) };
  if (entry !== 'view' && dice.chance(10)) return dice.chance(20);
  const mayFollow = entry === 'view' ? VIEW_ORDER.slice(0, VIEW_ORDER.indexOf(family)) : VIEW_ORDER;
  return drawCondition(dice, app, family, mayFollow, 2);
}

/** Most rules are for the rows that the operations name, or for those at the other ends of their links. */
export function drawRules(dice: Dice, app: App, operations: Operation[]): Rule[] {
  const rules = new Map<string, Rule>();
  for (let count = 1 + dice.below(5); count > 0; count--) {
    const operation = dice.pick(operations);
    const reached = Object.keys(operation.links).flatMap((name) => {
      const { kind, target } = relationshipOf(app, operation.type, name);
      return kind === 'manyToMany' ? [target, 'label', 'label'] : [target];
    });
    const others = reached.length > 0 ? reached : app.families.map(({ name }) => name);
    const family = familyOf(
      app,
      dice.chance(reached.length > 0 ? 45 : 75) ? operation.type : dice.pick(others),
    );
    if (!family?.hasRules) continue;
    const type = dice.chance(60) ? family.name : dice.pick(classesOf(family));
    const entry = drawEntry(dice, app, type, operation);
    if (!KNOWN_HOLES.ruleFor(family.name, entry))
      rules.set(`${type} ${entry}`, { type, entry, allows: drawAllows(dice, app, family.name, entry) });
  }
  return [...rules.values()];
}
