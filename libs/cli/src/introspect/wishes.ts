// What the command line says about the tables.
import { Failure, UsageError } from '../command.js';
import type { Table } from './tables.js';

export interface Wishes {
  readonly schema?: readonly string[];
  readonly exclude?: readonly string[];
  readonly include?: readonly string[];
  readonly keys: ReadonlyMap<string, readonly string[]>;
  readonly views: boolean;
  readonly partitionLinks: boolean;
  readonly writable: boolean;
}

/** From the values of `--key`, each `name=column,column`. */
export function parseKeys(given: readonly string[] = []): Wishes['keys'] {
  const keys = new Map<string, string[]>();
  for (const text of given) {
    const [, name, list = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    const columns = list.split(',').map((column) => column.trim());
    if (name === undefined || columns.includes('') || new Set(columns).size < columns.length)
      throw new UsageError(
        '--key takes a name and its columns, as in --key film_list=id or --key sales=store,day.',
      );
    if (keys.has(name)) throw new UsageError(`--key names '${name}' twice. Part its columns with commas.`);
    keys.set(name, columns);
  }
  return keys;
}

/** `id` is the name in messages, with any quotes. */
const namesOf = ({ schema, name, id }: Table) => [`${schema}.${name}`, id, name];

export const isAmong = (table: Table, given: readonly string[] = []): boolean =>
  namesOf(table).some((name) => given.includes(name));

export const keyFor = (table: Table, { keys }: Wishes): readonly string[] | undefined =>
  namesOf(table)
    .map((name) => keys.get(name))
    .find(Boolean);

/** A typo could expose what the user meant to keep out. */
export function checkWishes(tables: readonly Table[], { schema = [], exclude, include, keys }: Wishes): void {
  for (const name of schema) {
    if (!tables.some((table) => table.schema === name))
      throw new Failure(`The database has no schema '${name}' with tables.`);
  }
  const named = { 'to exclude': exclude, 'to include': include, 'to give a key': [...keys.keys()] };
  for (const [purpose, names = []] of Object.entries(named)) {
    const unknown = names.find((name) => !tables.some((table) => isAmong(table, [name])));
    if (unknown !== undefined) throw new Failure(`The database has no table '${unknown}' ${purpose}.`);
  }
}
