// Where the ids of a table or a view come from.
import { Failure } from '../command.js';
import { type Exists, hasDuplicates, hasNulls, hasRows } from './data.js';
import {
  type Column,
  columnsNamed,
  hasUnmappableName,
  isUnique,
  isUnmappable,
  isView,
  type Table,
} from './tables.js';

export interface Keyed {
  /** With the columns of its id as its key, and none for a digest. */
  readonly table: Table;
  /** What the user is told, unless the id is a plain primary key. */
  readonly remark?: string;
}

/** MikroORM holds an interval as an object, and cannot find a row by one. */
const canBeId = ({ name, type }: Column) =>
  !isUnmappable(name) && !/^(jsonb?|tsvector)$|^interval|\[\]$/.test(type);

function isUsable(table: Table, key: readonly string[]): boolean {
  return key.length > 0 && columnsNamed(table, key).filter(canBeId).length === key.length;
}

const isNeverNull = (table: Table, key: readonly string[]) =>
  columnsNamed(table, key).every(({ nullable }) => !nullable);

export const secretIn = (table: Table, key: readonly string[]): Column | undefined =>
  columnsNamed(table, key).find(({ isSecret }) => isSecret);

/** The primary key, or else unique columns that are never null, if possible without a secret. */
export function declaredKey(table: Table): readonly string[] | undefined {
  if (isUsable(table, table.key)) return table.key;
  const keys = table.uniques.filter((key) => isUsable(table, key) && isNeverNull(table, key));
  return keys.find((key) => !secretIn(table, key)) ?? keys[0];
}

/** A row can be written only by a key that the database upholds. */
function withKey(table: Table, key: readonly string[]): Table {
  const isUpheld = key.length > 0 && isUnique(table, key) && isNeverNull(table, key) && !isView(table);
  const uniques = table.key.length > 0 ? [table.key, ...table.uniques] : table.uniques;
  return { ...table, key, uniques, isVirtual: !isUpheld || hasUnmappableName(table) };
}

const NULLS = 'a row with null there is not served';

async function givenKey(table: Table, key: readonly string[], exists: Exists): Promise<Keyed> {
  const refuse = (why: string) =>
    new Failure(`Cannot take the id of ${table.id} from ${key.join(', ')}: ${why}.`);
  const missing = key.find((name) => columnsNamed(table, [name]).length === 0);
  if (missing !== undefined) throw refuse(`it has no column '${missing}'`);
  if (!isUsable(table, key))
    throw refuse('an id cannot be JSON, a list or an interval, or have a name that MikroORM cannot map');
  const isIndexed = isUnique(table, key);
  const repeats = !isIndexed && (await hasDuplicates(exists, table, key));
  if (repeats) throw refuse('several rows have the same values there');
  const remarks = [
    'from --key',
    !isIndexed &&
      `${repeats === false ? 'unique today' : 'not checked'}, and rows that share it would count as one`,
    !isNeverNull(table, key) && NULLS,
  ];
  return { table: withKey(table, key), remark: remarks.filter(Boolean).join('; ') };
}

/** A unique index that may hold null, and holds none. An empty table tells nothing, but a view cannot say `not null`. */
async function keyWithoutNulls(table: Table, exists: Exists): Promise<readonly string[] | undefined> {
  const keys = table.uniques.filter((key) => isUsable(table, key) && !secretIn(table, key));
  if (keys.length === 0) return undefined;
  if (!table.isPopulated) return keys[0];
  if (!isView(table) && !(await hasRows(exists, table))) return undefined;
  for (const key of keys) if ((await hasNulls(exists, table, key)) === false) return key;
  return undefined;
}

export async function chooseKey(
  table: Table,
  given: readonly string[] | undefined,
  exists: Exists,
): Promise<Keyed> {
  if (given) return givenKey(table, given, exists);
  const declared = declaredKey(table);
  if (declared === table.key)
    return hasUnmappableName(table)
      ? {
          table: withKey(table, declared),
          remark: "from the primary key; MikroORM cannot write to a name with '.' or '?'",
        }
      : { table };
  if (declared)
    return { table: withKey(table, declared), remark: 'from a unique index, so no two rows share it' };
  const found = await keyWithoutNulls(table, exists);
  if (found)
    return { table: withKey(table, found), remark: `from a unique index, so no two rows share it; ${NULLS}` };
  const remark =
    table.key.length > 0 ? 'its primary key has a name or a type that no id can have' : undefined;
  return { table: withKey(table, []), remark };
}
