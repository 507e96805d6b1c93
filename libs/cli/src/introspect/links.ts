// Which foreign keys become relationships, and which member writes each column.
import {
  columnsNamed,
  type ForeignKey,
  isSameSet,
  type Report,
  skipForeignKey,
  type Table,
} from './tables.js';
import type { ToOne } from './entity.js';

export interface Link extends ForeignKey {
  readonly role: ToOne['role'];
}

/** A part of a table's key: a link, or the name of a plain column. */
type KeyPart = Link | string;

export interface Layout {
  readonly key: readonly KeyPart[];
  /** Also those in the key. */
  readonly links: readonly Link[];
  /** The columns that no link stands for. */
  readonly scalars: readonly string[];
}

const isLink = (part: KeyPart): part is Link => typeof part !== 'string';

const keyColumns = (key: readonly KeyPart[]) => key.flatMap((part) => (isLink(part) ? part.columns : [part]));

/** MikroORM pairs the columns of a link with those of the target's key by their place. */
export function inKeyOrder<T extends ForeignKey>(foreignKey: T, key: readonly KeyPart[]): T {
  const targetColumns = keyColumns(key);
  if (!isSameSet(targetColumns, foreignKey.targetColumns)) return foreignKey;
  const columns = targetColumns.map((name) =>
    String(foreignKey.columns[foreignKey.targetColumns.indexOf(name)]),
  );
  return { ...foreignKey, columns, targetColumns };
}

export function layOut(tables: readonly Table[], report: Report): Map<string, Layout> {
  const byId = new Map(tables.map((table) => [table.id, table]));
  const leadsToKey = ({ target, targetColumns }: ForeignKey) =>
    !byId.get(target)?.isVirtual && isSameSet(byId.get(target)?.key ?? [], targetColumns);

  /** Null while a key is being worked out, since it cannot be made of a link that leads back to it. */
  const keys = new Map<string, KeyPart[] | null>();

  function keyOf(id: string): KeyPart[] {
    const table = byId.get(id);
    if (!table || keys.has(id)) return keys.get(id) ?? [];
    keys.set(id, null);
    const links: Link[] = [];
    for (const foreignKey of table.foreignKeys.toSorted((a, b) => b.columns.length - a.columns.length)) {
      const isFree = (name: string) => table.key.includes(name) && !keyColumns(links).includes(name);
      if (foreignKey.columns.every(isFree) && leadsToKey(foreignKey) && keys.get(foreignKey.target) !== null)
        links.push({
          ...inKeyOrder(foreignKey, keyOf(foreignKey.target)),
          role: 'key part',
          isRespelled: false,
        });
    }
    const key = [
      ...new Set(table.key.map((name) => links.find((link) => link.columns.includes(name)) ?? name)),
    ];
    keys.set(id, key);
    return key;
  }

  /** The columns that links point at in place of a key. They must be plain properties. */
  const pointedAt = (table: Table) =>
    tables
      .flatMap(({ foreignKeys }) => foreignKeys)
      .filter(
        (key) => key.target === table.id && !table.isVirtual && key.columns.length === 1 && !leadsToKey(key),
      )
      .flatMap(({ targetColumns }) => targetColumns);

  function objectionTo(foreignKey: ForeignKey): string | undefined {
    const { target, targetColumns } = foreignKey;
    if (!byId.has(target)) return `leads to ${target}, which is no resource`;
    if (byId.get(target)?.isVirtual) return `leads to ${target}, whose id no link can hold`;
    const isPlain = (name: string) => !keyColumns(keyOf(target).filter(isLink)).includes(name);
    if (leadsToKey(foreignKey) || (targetColumns.length === 1 && targetColumns.every(isPlain))) return;
    return `leads to columns of ${target} that are not its key`;
  }

  function layoutOf(table: Table): Layout {
    const key = keyOf(table.id);
    const links = key.filter(isLink);

    const rest = table.foreignKeys.filter((foreignKey) => {
      if (
        links.some((link) => link.target === foreignKey.target && isSameSet(link.columns, foreignKey.columns))
      )
        return false;
      const objection = objectionTo(foreignKey);
      if (objection) skipForeignKey(report, table, foreignKey, objection);
      return !objection;
    });

    const generated = table.columns.filter((column) => column.generated).map(({ name }) => name);
    const taken = new Set([...table.key, ...pointedAt(table), ...generated]);
    const held = new Set(keyColumns(links));
    for (const foreignKey of rest.toSorted((a, b) => a.columns.length - b.columns.length)) {
      const { columns } = foreignKey;
      const isOptional = columnsNamed(table, columns).some(({ nullable }) => nullable);
      // Of several columns, a link writes those that are its alone, and that it can clear if it is optional.
      const own = columnsNamed(table, columns).filter(
        ({ name, nullable }) =>
          !taken.has(name) &&
          nullable === isOptional &&
          (columns.length === 1 || rest.filter((other) => other.columns.includes(name)).length === 1),
      );
      // A column that spells the key in its own way holds more than the link shows, so it is an attribute too.
      const isRespelled =
        foreignKey.isRespelled && leadsToKey(foreignKey) && !keyOf(foreignKey.target).some(isLink);
      for (const { name } of own) taken.add(name);
      for (const { name } of isRespelled ? [] : own) held.add(name);
      if (own.length === 0) skipForeignKey(report, table, foreignKey, 'has no column of its own to write');
      else links.push({ ...inKeyOrder(foreignKey, keyOf(foreignKey.target)), role: 'link', isRespelled });
    }
    return { key, links, scalars: table.columns.map(({ name }) => name).filter((name) => !held.has(name)) };
  }

  return new Map(tables.map((table) => [table.id, layoutOf(table)]));
}
