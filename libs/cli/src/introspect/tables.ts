// A database as `introspect` sees it.

export interface Column {
  readonly name: string;
  /** As SQL spells it, with a domain replaced by its base type. */
  readonly type: string;
  readonly nullable: boolean;
  readonly autoincrement: boolean;
  /** SQL. */
  readonly default?: string;
  /** How the database computes a value that cannot be written. */
  readonly generated?: string;
  /** The values of an enum type, or those that a check lists. */
  readonly choices?: readonly string[];
  readonly isEnumType: boolean;
  readonly comment?: string;
  readonly isSecret?: boolean;
  /** Whether rows have null as an item of this array, or as the value of this JSON. */
  readonly holdsInnerNull?: boolean;
  /** Whether rows have a number in this JSON that a double may round. */
  readonly holdsLongNumber?: boolean;
}

export interface ColumnRef {
  /** The `id` of a table. */
  readonly table: string;
  readonly column: string;
}

export interface ForeignKey {
  readonly columns: readonly string[];
  /** The `id` of a table. */
  readonly target: string;
  readonly targetColumns: readonly string[];
  /** Off where a row may lead nowhere, as under `not valid`. */
  readonly isEnforced: boolean;
  /** Whether rows write the target's key in a way of their own. */
  readonly isRespelled?: boolean;
}

export interface Table {
  /** The name in SQL, for messages and foreign keys. */
  readonly id: string;
  readonly schema: string;
  readonly name: string;
  /** Whether SQL names it without its schema. */
  readonly isBare: boolean;
  /** PostgreSQL's `relkind`. */
  readonly kind: 'r' | 'p' | 'f' | 'v' | 'm';
  /** Off for a materialized view that has never been refreshed. */
  readonly isPopulated: boolean;
  /** Whether it becomes a virtual entity, which is read-only: it is a view, has no key that the database upholds, or has an unmappable name. */
  readonly isVirtual?: boolean;
  readonly comment: string | null;
  readonly columns: readonly Column[];
  /** Empty if there is none. */
  readonly key: readonly string[];
  readonly uniques: readonly (readonly string[])[];
  readonly foreignKeys: readonly ForeignKey[];
}

/** What the user is told beside the files. */
export interface Report {
  readonly skipped: [what: string, why: string][];
  readonly hidden: [column: string, why: string][];
  readonly ids: [columns: string, remark: string][];
  readonly digests: [table: string, remark: string][];
  readonly notes: [what: string, remark: string][];
}

export const sqlName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export const isView = ({ kind }: Table): boolean => kind === 'v' || kind === 'm';

export const signatureOf = ({ columns, target, targetColumns }: ForeignKey): string =>
  JSON.stringify([columns, target, targetColumns]);

export const isSameSet = (left: readonly string[], right: readonly string[]): boolean =>
  left.length === right.length && left.every((name) => right.includes(name));

export const isUnique = ({ key, uniques }: Table, columns: readonly string[]): boolean =>
  [key, ...uniques].some((unique) => isSameSet(unique, columns));

export const columnsNamed = ({ columns }: Table, names: readonly string[]): Column[] =>
  names.flatMap((name) => columns.filter((column) => column.name === name));

export const isFilled = (column: Column): boolean =>
  column.autoincrement || column.default !== undefined || column.generated !== undefined;

/**
 * MikroORM splits a column's name at a dot or an `as`, takes a question mark for a parameter, compiles a name
 * such as `2fa` into JavaScript that does not parse, and finds a `constructor` in every row.
 */
export const isUnmappable = (column: string): boolean =>
  /[.?]| as |^\*$|^\d\w*$/i.test(column) || column in Object.prototype;

/** Only an expression can name such a table to MikroORM, for the same reasons. */
export const hasUnmappableName = ({ schema, name }: Table): boolean => /[.?]/.test(schema + name);

export function skipForeignKey(report: Report, table: Table, { columns }: ForeignKey, why: string): void {
  report.skipped.push([`${table.id} (${columns.join(', ')})`, `a foreign key that ${why}`]);
}
