// Where the values and links of a model are in the database, from MikroORM's metadata.
import { isDeepStrictEqual } from 'node:util';
import { type EntityMetadata, type EntityProperty, type MikroORM, ReferenceKind } from '@mikro-orm/core';
import { getOrCreate, present } from '../../../../protocol/src/index.js';
import { nameByAccessor, pathOf, positionColumn } from '../../graph/mikro-orm/read-models.js';
import type { Key, Model, Property, Relation } from '../../graph/model.js';
import type { RowNames } from '../../plans/read-plan.js';

export interface Column {
  /** The entity whose table has the column. Under table-per-type it may be a base or a subtype. */
  readonly table: EntityMetadata;
  readonly prop: EntityProperty;
  readonly name: string;
}

/** The columns that tie the two ends of a relation, directly or through a pivot table. */
export interface Join {
  readonly own: readonly Column[];
  readonly target: readonly Column[];
  readonly pivot?: Pivot;
}

export interface Pivot {
  readonly table: EntityMetadata;
  readonly own: readonly string[];
  readonly target: readonly string[];
  readonly position: string | undefined;
}

/** The texts by which a statement names some rows, and the columns that they are values of. */
export interface Keys {
  readonly key: Key;
  readonly columns: readonly Column[];
  readonly texts: readonly string[];
}

/** The column that a virtual entity with no key is given for its ids. */
export const DIGEST_COLUMN = 'jsonapi_digest';

const DIGEST = {
  name: DIGEST_COLUMN,
  kind: ReferenceKind.SCALAR,
  primary: true,
  fieldNames: [DIGEST_COLUMN],
  columnTypes: ['text'],
} as EntityProperty;

export const holdsLink = ({ kind, owner }: EntityProperty): boolean =>
  kind === ReferenceKind.MANY_TO_ONE || (kind === ReferenceKind.ONE_TO_ONE && owner);

/** Whether its table may have rows of other types, mapped or not. An abstract root takes them all. */
export const isDiscriminated = (meta: EntityMetadata): boolean =>
  meta.root.inheritanceType === 'sti' && (meta.root.class !== meta.class || !!meta.discriminatorValue);

export function columnsOf(meta: EntityMetadata, prop: EntityProperty): Column[] {
  let table = meta;
  while (!prop.primary && table.tptParent?.properties[prop.name]) table = table.tptParent;
  return prop.fieldNames.map((name) => ({ table, prop, name }));
}

export const primaryColumns = (meta: EntityMetadata): Column[] =>
  meta.getPrimaryProps().flatMap((prop) => columnsOf(meta, prop));

export const areSameColumns = (left: readonly Column[], right: readonly Column[]): boolean =>
  left.length === right.length && left.every(({ name }, index) => name === right[index]?.name);

/** The outermost embeddable around `prop` that is stored as one JSON value, if there is one. */
export function jsonHolderOf(meta: EntityMetadata, prop: EntityProperty): EntityProperty | undefined {
  const holder = prop.embedded && meta.properties[prop.embedded[0]];
  return holder && (jsonHolderOf(meta, holder) ?? (holder.object ? holder : undefined));
}

export function columnNamed(meta: EntityMetadata, name: string): Column {
  const holders = meta.props.filter((prop) => prop.persist !== false && prop.fieldNames?.includes(name));
  const prop = present(holders.find(({ primary }) => primary) ?? holders[0], `The column ${name}`);
  return present(columnsOf(meta, prop).find((column) => column.name === name));
}

/** The columns of `end` that some columns of a pivot table hold. They are its key unless a link there says otherwise. */
export function referencedBy(
  pivot: EntityMetadata,
  columns: readonly string[],
  end: EntityMetadata,
): Column[] {
  const link = pivot.relations.find(({ fieldNames }) => isDeepStrictEqual(fieldNames, columns));
  return link?.targetKey
    ? link.referencedColumnNames.map((name) => columnNamed(end, name))
    : primaryColumns(end);
}

export class Mapping {
  private readonly metas = new Map<Model, EntityMetadata>();
  private readonly keys = new Map<Model, Column[]>();
  private readonly props = new Map<Property, EntityProperty>();
  private readonly joins = new Map<Relation, Join>();

  constructor(private readonly orm: MikroORM) {}

  metaOf(model: Model): EntityMetadata {
    return getOrCreate(this.metas, model, () => this.orm.getMetadata().get(model.class as never));
  }

  hasTable(name: string | undefined): boolean {
    return [...this.orm.getMetadata().getAll().values()].some(({ tableName }) => tableName === name);
  }

  /** One column for each part of the model's key. */
  keyOf(model: Model): readonly Column[] {
    return getOrCreate(this.keys, model, () => {
      const meta = this.metaOf(model);
      if (model.key.digested) return columnsOf(meta, DIGEST);
      return model.key.properties.flatMap((name) => columnsOf(meta, present(meta.properties[name])));
    });
  }

  /** Rows are named by their primary keys wherever those are known. */
  keysOf(model: Model, { ids, primaryKeys }: RowNames): Keys {
    return primaryKeys && model.primaryKey
      ? { key: model.primaryKey, columns: primaryColumns(this.metaOf(model)), texts: primaryKeys }
      : { key: model.key, columns: this.keyOf(model), texts: ids };
  }

  propOf(model: Model, property: Property): EntityProperty {
    return getOrCreate(this.props, property, () => {
      const meta = this.metaOf(model);
      const prop =
        meta.props.find((candidate) => pathOf(meta, candidate)?.join('.') === property.name) ??
        meta.props.find((candidate) => nameByAccessor(meta, candidate) === property.name);
      if (prop && property.source !== 'computed') return prop;
      throw new Error(`${model.name}.${property.name} has no column, so SQL cannot filter or sort by it.`);
    });
  }

  /** Nothing for a link that only a plain foreign-key property holds. */
  relationProp({ model, name, foreignKey }: Relation): EntityProperty | undefined {
    return foreignKey ? undefined : this.metaOf(model).properties[name];
  }

  joinOf(relation: Relation): Join {
    return getOrCreate(this.joins, relation, () => this.readJoin(relation));
  }

  pivotOf(prop: EntityProperty): Pivot {
    const table = this.orm.getMetadata().get(prop.pivotEntity);
    return {
      table,
      own: prop.joinColumns,
      target: prop.inverseJoinColumns,
      position: positionColumn(table, prop),
    };
  }

  private readJoin(relation: Relation): Join {
    const { model, target, foreignKey, heldBy } = relation;
    if (heldBy === 'target') {
      const inverse = this.joinOf(present(relation.inverse, `The inverse of ${model.name}.${relation.name}`));
      return { own: inverse.target, target: inverse.own };
    }
    const [meta, targetMeta] = [this.metaOf(model), this.metaOf(target)];
    if (foreignKey)
      return { own: columnsOf(meta, this.propOf(model, foreignKey)), target: this.keyOf(target) };
    const prop = present(this.relationProp(relation));
    if (heldBy === 'pivot') {
      const pivot = this.pivotOf(prop);
      return {
        own: referencedBy(pivot.table, pivot.own, meta),
        target: referencedBy(pivot.table, pivot.target, targetMeta),
        pivot,
      };
    }
    return {
      own: columnsOf(meta, prop),
      target: prop.referencedColumnNames.map((name) => columnNamed(targetMeta, name)),
    };
  }
}
