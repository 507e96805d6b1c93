// Reads MikroORM's metadata into models. Nothing else in `graph/` knows the ORM.
import {
  type EntityMetadata,
  type EntityProperty,
  type MikroORM,
  ReferenceKind,
  wrap,
} from '@mikro-orm/core';
import type { Class } from '../../../../protocol/src/index.js';
import { linkSubtype, type OpenModel } from '../model.js';
import type { Naming } from '../naming.js';
import { ormKey } from './keys.js';
import { accessorOf, declaredOrder, ormProperty, ormRelation } from './members.js';
import { valueTypeOf } from './value-types.js';

const isEntity = (meta: EntityMetadata) =>
  !meta.embeddable &&
  !meta.virtual &&
  meta.primaryKeys.length > 0 &&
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

/** A link from the entity itself to the rows of one hierarchy. */
const isFollowable = (prop: EntityProperty) => !prop.polymorphic && !prop.embedded;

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
    function create() {
      const options = { newEntity: true, processOnCreateHooksEarly: false };
      const entity = em.getEntityFactory().create(meta.class, {}, options) as object;
      // The entity manager that stores it chooses the schema.
      if (meta.schema === undefined || meta.schema === '*') wrap(entity, true).setSchema(undefined);
      return entity;
    }
    const model: OpenModel = {
      name: meta.className,
      class: meta.class as Class,
      orm: name,
      abstract: meta.abstract,
      readOnly: !!meta.readonly || !!meta.view,
      base: undefined,
      subtypes: [],
      key: base?.key ?? ormKey(meta, em, create, idPropertyOf(meta.class as Class)),
      properties: new Map(),
      relations: new Map(),
      order: declaredOrder(meta.orderBy),
      create,
    };
    if (base) linkSubtype(model, base);
    models.set(model.class, model);
    read.push([meta, model]);
    return model;
  }

  for (const meta of orm.getMetadata().getAll().values()) if (isEntity(meta)) modelFor(meta);

  for (const [meta, model] of read) {
    for (const [key, property] of model.base?.properties ?? []) model.properties.set(key, property);
    for (const [key, relation] of model.base?.relations ?? []) model.relations.set(key, relation);
    // The root of a single table also lists its subtypes' properties, marked as `inherited`.
    for (const prop of meta.props.filter(({ inherited }) => !inherited)) {
      const path = pathOf(meta, prop);
      const isInternal = prop.userDefined === false && !prop.embedded;
      if (!path || isInternal || model.properties.has(path.join('.')) || model.relations.has(prop.name))
        continue;
      if (prop.kind === ReferenceKind.SCALAR || prop.kind === ReferenceKind.EMBEDDED) {
        const property = ormProperty(model, prop, path, valueTypeOf(prop, em.getPlatform(), naming));
        const isDiscriminator = prop.name === meta.root.discriminatorColumn;
        model.properties.set(
          property.name,
          isDiscriminator ? { ...property, source: 'derived', hasDefault: true } : property,
        );
        const accessor = accessorOf(prop);
        if (accessor !== undefined && !meta.properties[accessor]) {
          model.properties.set(accessor, { ...property, name: accessor });
          model.properties.set(property.name, { ...property, hidden: true });
        }
      } else {
        const target = models.get(prop.targetMeta?.class as Class);
        if (target && isFollowable(prop))
          model.relations.set(prop.name, ormRelation(model, meta, prop, target));
      }
    }
  }
  return models;
}
