// A link to a composite key may share a column, such as the tenant, with the rest of its row.
import { isDeepStrictEqual } from 'node:util';
import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { present, readMember } from '../../../../protocol/src/index.js';
import type { Relation } from '../model.js';
import { leafValues } from './keys.js';

/** Reads the value that an entity has for one column. */
type Cell = (entity: object) => unknown;

const cellsOf = (prop: EntityProperty): Cell[] =>
  prop.fieldNames.map((_name, part) => (entity) => leafValues(prop, readMember(entity, prop.name))[part]);

const keyCellsOf = (meta: EntityMetadata) => meta.getPrimaryProps().flatMap(cellsOf);

/** The columns beside the link's own, by name. */
function neighboursOf(meta: EntityMetadata, prop: EntityProperty): (readonly [string, Cell])[] {
  if (prop.kind === ReferenceKind.MANY_TO_MANY)
    return keyCellsOf(meta).map((cell, part) => [present(prop.joinColumns[part]), cell]);
  return meta.props
    .filter((other) => other !== prop && other.persist !== false && !other.embedded && !other.polymorphic)
    .filter(
      ({ kind, owner }) => kind === ReferenceKind.SCALAR || (owner && kind !== ReferenceKind.MANY_TO_MANY),
    )
    .flatMap((other) => cellsOf(other).map((cell, part) => [present(other.fieldNames[part]), cell] as const));
}

/** Nothing for a link that shares no column. */
export function sharedColumnTest(meta: EntityMetadata, prop: EntityProperty): Relation['admits'] {
  if (!prop.owner || !prop.targetMeta?.compositePK || prop.targetKey) return undefined;
  const columns = prop.kind === ReferenceKind.MANY_TO_MANY ? prop.inverseJoinColumns : prop.fieldNames;
  const targetCells = keyCellsOf(prop.targetMeta);
  const shared = neighboursOf(meta, prop).flatMap(([name, own]) => {
    const other = targetCells[columns.indexOf(name)];
    return other ? [{ own, other }] : [];
  });
  if (shared.length === 0) return undefined;
  return (entity, target) =>
    shared.every(({ own, other }) => isDeepStrictEqual(own(entity) ?? other(target), other(target)));
}
