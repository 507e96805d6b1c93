// The tables in memory, and the links between their rows. Nothing here knows of rules.
import type { Dice } from '../writes/dice.js';
import { type App, attributesOf, classesOf, familyName, familyOf, hasSlug, READ_ONLY } from './apps.js';
import { type Relationship, relationshipsOf, TENANT } from './apps.js';

export type Value = number | string | null;
/** `type` is the class of the row, `id` its primary key, and a to-one holds the key of its target. */
export type Row = { type: string; id: number | string } & Record<string, Value>;
export type Tables = Row[];

/** The database gives new rows keys from here on. */
export const FIRST_NEW_KEY = 1000;
export const DEFAULTS: Record<string, Value> = { tenant: TENANT, level: 0, usage: 1 };

export const rowsOf = (tables: Tables, family: string) =>
  tables.filter(({ type }) => type.startsWith(family));
export const isSame = (one: Row, other?: Row) => one.type === other?.type && one.id === other.id;
export const idOf = (row: Row) => String(row.slug ?? row.id);
export const hasTwin = (tables: Tables, row: Row) =>
  rowsOf(tables, familyName(row.type)).some((other) => other !== row && idOf(other) === idOf(row));
export const isKeyedByPair = (app: App) => familyOf(app, 'label')?.id !== 'key';

/** A row that has the defaults of its columns wherever `values` has nothing. */
export function newRow(app: App, type: string, id: Row['id'], values: Record<string, Value>): Row {
  const links = relationshipsOf(app, type).filter(({ kind }) => kind === 'toOne');
  const columns = familyOf(app, type) ? [...attributesOf(app, type), ...READ_ONLY] : [];
  columns.push(...links.map(({ name }) => name), ...(familyName(type) === app.metered ? ['usage'] : []));
  const defaults = Object.fromEntries(columns.map((name) => [name, DEFAULTS[name] ?? null]));
  if (type === 'label' && isKeyedByPair(app)) id = `${values.owner}~${values.tag}`;
  return { type, id, ...defaults, ...values };
}

export const targetOf = (tables: Tables, row: Row, { name, target }: Relationship) =>
  rowsOf(tables, target).find(({ id }) => id === row[name]);

/** The row of the database view that a row points to. */
export function usageOf(tables: Tables, row: Row): Row {
  const peers = rowsOf(tables, familyName(row.type)).filter(({ usage }) => usage === row.usage);
  return { type: 'usage', id: row.usage!, total: peers.reduce((sum, { level }) => sum + Number(level), 0) };
}

/** A link from a row to `member`. That of a many-to-many has a `label`, which is its pivot row. */
export interface Link {
  member: Row;
  label?: Row;
}

export function linksOf(tables: Tables, row: Row, relationship: Relationship): Link[] {
  const { kind, name, target, inverse } = relationship;
  const candidates = rowsOf(tables, target);
  if (kind === 'toOne') return candidates.filter(({ id }) => id === row[name]).map((member) => ({ member }));
  if (kind === 'toMany')
    return candidates.filter((one) => one[inverse!] === row.id).map((member) => ({ member }));
  const [near, far] = name === 'tags' ? ['owner', 'tag'] : ['tag', 'owner'];
  return rowsOf(tables, 'label')
    .filter((label) => label[near] === row.id)
    .flatMap((label) =>
      candidates.filter(({ id }) => id === label[far]).map((member) => ({ member, label })),
    );
}

/** The values are few, so that rows often agree and rules often turn. */
export function drawValue(dice: Dice, attribute: string): Value {
  if (attribute === 'tenant') return dice.chance(80) ? TENANT : 2;
  return attribute === 'level' ? dice.below(3) : dice.pick([null, 1, 2]);
}

export function drawTables(dice: Dice, app: App): Tables {
  const keys = [1, 2, 3, 4];
  const tables: Tables = [];
  const drawValues = (type: string) =>
    Object.fromEntries(attributesOf(app, type).map((name) => [name, drawValue(dice, name)]));
  for (const family of app.families.filter(({ name }) => name !== 'label'))
    for (const id of keys) {
      const type = dice.pick(classesOf(family));
      const values = drawValues(type);
      if (hasSlug(family)) values.slug = `s${id}`;
      // The first row belongs to another tenant, and often has the slug of one of the others.
      if (family.id === 'tenantSlug')
        Object.assign(
          values,
          id === 1 ? { tenant: 2, slug: `s${dice.pick([1, ...keys])}` } : { tenant: TENANT },
        );
      if (family.name === app.metered) values.usage = dice.pick([1, 1, 2]);
      for (const { name, kind, required } of relationshipsOf(app, type))
        if (kind === 'toOne') values[name] = required || dice.chance(75) ? dice.pick(keys) : null;
      tables.push(newRow(app, type, id, values));
    }
  const pairs = keys.flatMap((owner) => dice.some(keys, 45).map((tag) => ({ owner, tag })));
  const labels = dice.shuffled(pairs).map((pair, index) => {
    const values = familyOf(app, 'label') && drawValues('label');
    return newRow(app, 'label', index + 1, {
      ...values,
      ...pair,
      ...(app.position === 'place' && { place: index + 1 }),
    });
  });
  return [...tables, ...labels];
}
