// Reads MikroORM's metadata into models.
import { isDeepStrictEqual } from 'node:util';
import { type EntityMetadata, type EntityProperty, type MikroORM, ReferenceKind } from '@mikro-orm/core';
import type { Class } from '../../../../protocol/src/index.js';
import { linkSubtype, type Model, type OpenModel, type PivotEntity } from '../model.js';
import type { Naming } from '../naming.js';
import { construct, sample } from './construct.js';
import { ormKey } from './keys.js';
import { accessorOf, declaredOrder, isPolymorphic, isView, ormProperty, ormRelation } from './members.js';
import { valueTypeOf } from './value-types.js';

const isEntity = (meta: EntityMetadata) =>
  !meta.embeddable &&
  (meta.primaryKeys.length > 0 || !!meta.virtual) &&
  (!meta.abstract || !!meta.root.inheritanceType);

/** The entity that `meta` extends within one hierarchy of tables. A mapped superclass is none. */
function baseOf(meta: EntityMetadata, orm: MikroORM): EntityMetadata | undefined {
  if (!meta.root.inheritanceType || meta.root.class === meta.class || !meta.extends) return undefined;
  return orm.getMetadata().find(meta.extends) ?? meta.root;
}

/** The names that lead from an entity to a property, through the embeddables that hold it. */
export function pathOf(meta: EntityMetadata, prop: EntityProperty): string[] | undefined {
  if (!prop.embedded) return [prop.name];
  const holder = meta.properties[prop.embedded[0]];
  const above = holder && !holder.array ? pathOf(meta, holder) : undefined;
  return above && [...above, prop.embedded[1]];
}

/** The name that code has for a private field behind a getter and a setter, or for a member of one. */
export function nameByAccessor(meta: EntityMetadata, prop: EntityProperty): string | undefined {
  const [first = '', ...rest] = pathOf(meta, prop) ?? [];
  const accessor = meta.properties[first] && accessorOf(meta.properties[first]);
  return accessor === undefined || meta.properties[accessor] ? undefined : [accessor, ...rest].join('.');
}

/** The column that orders a many-to-many. MikroORM may name it by its property. */
export function positionColumn(
  pivot: EntityMetadata,
  { fixedOrder, fixedOrderColumn = '' }: EntityProperty,
): string | undefined {
  return fixedOrder ? (pivot.properties[fixedOrderColumn]?.fieldNames[0] ?? fixedOrderColumn) : undefined;
}

/** A link from the entity itself to the rows of one hierarchy. */
const isFollowable = (prop: EntityProperty) => !isPolymorphic(prop) && !prop.embedded;

export interface OrmSource {
  readonly name: string;
  readonly orm: MikroORM;
}

/** A model for each entity of one ORM, exposed or not. `idPropertyOf` tells which have an id of the user's choice. */
export function readOrmModels(
  { name, orm }: OrmSource,
  naming: Naming,
  idPropertyOf: (root: Class) => string | undefined,
): Map<Class, OpenModel> {
  const em = orm.em.fork();
  const models = new Map<Class, OpenModel>();
  const read: [EntityMetadata, OpenModel][] = [];

  function modelFor(meta: EntityMetadata): OpenModel {
    const known = models.get(meta.class as Class);
    if (known) return known;
    const baseMeta = baseOf(meta, orm);
    const base = baseMeta && modelFor(baseMeta);
    const create: Model['create'] = (values, own = em) =>
      values ? construct(meta, own, values) : sample(meta, em);
    const idProperty = idPropertyOf(meta.class as Class);
    const isOtherId =
      idProperty !== undefined && !isView(meta) && !isDeepStrictEqual(meta.primaryKeys, [idProperty]);
    const model: OpenModel = {
      name: meta.className,
      class: meta.class as Class,
      orm: name,
      abstract: meta.abstract,
      readOnly: !!meta.readonly || isView(meta),
      isView: isView(meta),
      base: undefined,
      subtypes: [],
      key: base?.key ?? ormKey(meta, em, create, idProperty),
      primaryKey: base ? base.primaryKey : isOtherId ? ormKey(meta, em, create) : undefined,
      properties: new Map(),
      relations: new Map(),
      order: declaredOrder(meta, meta.orderBy),
      constructedFrom: meta.constructorParams
        ?.map(String)
        .filter((param) => meta.properties[param]?.kind === ReferenceKind.SCALAR),
      create,
    };
    if (base) linkSubtype(model, base);
    models.set(model.class, model);
    read.push([meta, model]);
    return model;
  }

  /** Nothing for a table that MikroORM has made up. */
  function pivotOf(prop: EntityProperty): PivotEntity | undefined {
    const { pivotEntity, joinColumns, inverseJoinColumns } = prop;
    const meta = orm.getMetadata().get(pivotEntity);
    const model = models.get(meta.class as Class);
    const linkOver = (columns: string[]) =>
      model?.relations.get(
        meta.relations.find(({ fieldNames }) => isDeepStrictEqual(fieldNames, columns))?.name ?? '',
      );
    const [own, target] = [linkOver(joinColumns), linkOver(inverseJoinColumns)];
    if (!model || !own || !target || [own, target].every((end) => /_(owner|inverse)$/.test(end.name)))
      return undefined;
    const place = meta.props.find(
      (one) =>
        prop.fixedOrder &&
        !one.primary &&
        !one.autoincrement &&
        one.fieldNames?.[0] === positionColumn(meta, prop),
    );
    const position = model.properties.get(place?.name ?? '');
    return { model, own, target, position: position?.type.kind === 'integer' ? position : undefined };
  }

  for (const meta of orm.getMetadata().getAll().values()) if (isEntity(meta)) modelFor(meta);

  for (const [meta, model] of read) {
    for (const [key, property] of model.base?.properties ?? []) model.properties.set(key, property);
    for (const [key, relation] of model.base?.relations ?? []) model.relations.set(key, relation);
    // The root of a single table also lists its subtypes' properties, marked as `inherited`.
    for (const prop of meta.props.filter(({ inherited }) => !inherited)) {
      const path = pathOf(meta, prop);
      const isInternal = prop.embedded
        ? meta.properties[path?.[0] ?? '']?.inherited
        : prop.userDefined === false;
      if (!path || isInternal || model.properties.has(path.join('.')) || model.relations.has(prop.name))
        continue;
      if (prop.kind === ReferenceKind.SCALAR || prop.kind === ReferenceKind.EMBEDDED) {
        const property = ormProperty(model, prop, path, valueTypeOf(prop, em.getPlatform(), naming));
        const isDiscriminator = prop.name === meta.root.discriminatorColumn;
        model.properties.set(
          property.name,
          isDiscriminator ? { ...property, source: 'derived', hasDefault: true } : property,
        );
        const accessor = nameByAccessor(meta, prop);
        if (accessor !== undefined) {
          model.properties.set(accessor, { ...property, name: accessor });
          model.properties.set(property.name, { ...property, hidden: true });
        }
      } else {
        const target = models.get(prop.targetMeta?.class as Class);
        if (target && isFollowable(prop))
          model.relations.set(prop.name, ormRelation(model, meta, prop, target, pivotOf));
      }
    }
  }
  return models;
}
