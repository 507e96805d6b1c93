// The SQL that fills the tables of a model.
import pg from 'pg';
import type { Dice } from '../writes/dice.js';
import { FIELDS } from './fields.js';
import { KEYS } from './keys.js';
import type { Link, Model, Type } from './models.js';
import type { Pairs } from './pairs.js';
import { labelOf } from './scopes.js';
import { cellsTo, isA, keyCells, lineOf, rootsOf, rowTypes } from './structure.js';
import { columnOf, tableOf } from './tables.js';

type Cells = Record<string, string | number | undefined>;

interface Row {
  readonly table: string;
  readonly cells: Cells;
}

const stored = (cells: ReturnType<typeof keyCells>): Cells =>
  Object.fromEntries(cells.map(({ column, stored }) => [column, stored]));

/** The cells of each row for one attribute. Each value, and null, is dealt once before any repeats. */
function dealValues(dice: Dice, { family }: Type, field: string): Cells[] {
  const deck = dice.shuffled([...FIELDS[field]!.values, undefined]);
  return Array.from({ length: family.rows }, (_, n) => {
    const value = deck[n % deck.length] ?? {};
    if (typeof value === 'string') return { [columnOf(field)]: value };
    return Object.fromEntries(Object.entries(value).map(([member, text]) => [`${field}_${member}`, text]));
  });
}

/** The cells of each row for one foreign key. */
function foreignKeys(model: Model, pairs: Pairs, link: Link): Cells[] {
  const { name, owner, target, targetKey } = link;
  return rowTypes(model, owner.family).map((_type, n) => {
    const to = pairs.get(link)!.find((pair) => pair.owner === n)?.target;
    if (to === undefined) return {};
    return targetKey ? { [`${name}_label`]: labelOf(to) } : stored(cellsTo(model, target, name, to));
  });
}

function familyRows(dice: Dice, model: Model, pairs: Pairs, root: Type): Row[] {
  const { family } = root;
  const dealFor = (type: Type) => [
    ...type.fields.map((field) => dealValues(dice, type, field)),
    ...model.links
      .filter(({ owner, kind, primary }) => owner === type && kind !== 'm:n' && !primary)
      .map((link) => foreignKeys(model, pairs, link)),
  ];
  const dealt = new Map(model.types.filter((type) => isA(type, root)).map((type) => [type, dealFor(type)]));
  return rowTypes(model, family).flatMap((type, n) => {
    const tables = new Map<string, Cells>();
    const key = stored(keyCells(model, family, n));
    const common = {
      n,
      label: labelOf(n),
      rank: dice.pick([0, 1, 1, 2, undefined]),
      cost: dice.pick([100, 100, 2000, 5000, 9000]),
    };
    const kind = family.inheritance === 'sti' && { kind: type?.name ?? 'stray' };
    tables.set(tableOf(model, root), { ...common, ...kind });
    for (const level of lineOf(type ?? root)) {
      const table = tableOf(model, level);
      tables.set(
        table,
        Object.assign({ ...key }, tables.get(table), ...dealt.get(level)!.map((column) => column[n])),
      );
    }
    return [...tables].map(([table, cells]) => ({ table, cells }));
  });
}

function pivotRows(model: Model, pairs: Pairs, link: Link): Row[] {
  const { owner, target, pivot, fixedOrder } = link;
  return pairs.get(link)!.map(({ owner: from, target: to }, index) => ({
    table: tableOf(model, link),
    cells: {
      ...stored([...cellsTo(model, owner, 'owner', from), ...cellsTo(model, target, 'target', to)]),
      ...((fixedOrder || pivot === 'serial') && { place: 1000 + index }),
    },
  }));
}

function insert(table: string, rows: readonly Cells[]): string {
  const columns = [...new Set(rows.flatMap(Object.keys))];
  const literal = (value: Cells[string]) => (value === undefined ? 'null' : pg.escapeLiteral(String(value)));
  const tuples = rows.map((cells) => `\n    (${columns.map((name) => literal(cells[name])).join(', ')})`);
  return `insert into ${table} (${columns.map(pg.escapeIdentifier).join(', ')}) values${tuples}`;
}

/** One statement inserts all rows, so that they may point at each other in circles. */
export function drawRows(dice: Dice, model: Model, pairs: Pairs): string {
  const rows = dice.shuffled([
    ...rootsOf(model).flatMap((root) => familyRows(dice, model, pairs, root)),
    ...model.links.flatMap((link) => (link.kind === 'm:n' ? pivotRows(model, pairs, link) : [])),
  ]);
  const inserts = [...new Set(rows.map(({ table }) => table))].map((table, index) => {
    const cells = rows.filter((row) => row.table === table).map((row) => row.cells);
    return `new${index} as (${insert(table, cells)})`;
  });
  return `with ${inserts.join(',\n  ')} select`;
}

/** Statements that spell foreign keys in another way, and so change no link. */
export function respellings(model: Model): string[] {
  return model.links.flatMap((link) => {
    const ends =
      link.kind === 'm:n' ? { owner: link.owner, target: link.target } : { [link.name]: link.target };
    return Object.entries(link.primary || link.targetKey ? {} : ends).flatMap(([name, { family }]) => {
      const respelt = KEYS[family.key ?? '']?.respelt?.(`${name}_id`);
      return respelt ? `update ${tableOf(model, link)} set ${name}_id = ${respelt}` : [];
    });
  });
}
