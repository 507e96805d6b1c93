// Writes through MikroORM's unit of work, and the little that it leaves undone.
import {
  Cascade,
  Collection,
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  Reference,
  ReferenceKind,
  wrap,
} from '@mikro-orm/core';
import { getOrCreate, groupBy, isSubclass, present, readMember } from '../../../../../protocol/src/index.js';
import type { Model } from '../../../graph/model.js';
import type { Access } from '../access.js';
import { primaryColumns } from '../mapping.js';
import { quote, Statement } from '../sql/statement.js';
import { correctionsFor } from './exact-values.js';
import { writeBasesFirst } from './table-order.js';

export async function saveEntities(
  access: Access,
  entities: readonly object[],
  base: Model | undefined,
): Promise<void> {
  const { em } = access;
  const own = entities.filter((entity) => base?.orm !== undefined && entity instanceof base.class);
  const corrections = own.flatMap((entity) => correctionsFor(access, present(base), entity));
  // A child that a client drops is unlinked, never deleted behind the back of its hooks.
  for (const entity of entities) em.getUnitOfWork().cancelOrphanRemoval(entity);
  if (entities.some((entity) => metaOf(entity).tptParent)) writeBasesFirst(em);
  await em.persist([...entities]).flush();
  for (const correct of corrections) await correct();
}

const metaOf = (entity: object) => wrap(entity, true).__meta as EntityMetadata;
const cascadesRemoval = ({ cascade = [], orphanRemoval }: EntityProperty) =>
  !!orphanRemoval || cascade.includes(Cascade.REMOVE) || cascade.includes(Cascade.ALL);

function targetsOf(entity: object, name: string): object[] {
  const held = readMember(entity, name);
  if (held instanceof Collection) return held.getItems(false) as object[];
  return typeof held === 'object' && held !== null ? [Reference.unwrapReference(held)] : [];
}

/** `em.remove` follows a cascade only as far as it is loaded. */
async function loadCascades(
  em: EntityManager,
  entities: readonly object[],
  reached: Set<object>,
): Promise<void> {
  for (const [meta, group] of groupBy(entities, metaOf)) {
    for (const entity of group) reached.add(entity);
    for (const { name } of meta.relations.filter(cascadesRemoval)) {
      await em.populate(group, [name] as never, { filters: false });
      const targets = group.flatMap((entity) => targetsOf(entity, name));
      await loadCascades(
        em,
        [...new Set(targets)].filter((target) => !reached.has(target)),
        reached,
      );
    }
  }
}

const pivotEnds = new WeakMap<EntityMetadata, (readonly [EntityProperty, readonly string[]])[]>();

/** The columns of pivot tables that point at rows of `meta`, whether or not it maps the other end. */
function pivotEndsOf(em: EntityManager, meta: EntityMetadata) {
  const isOwn = (other: EntityMetadata | undefined) =>
    !!other && isSubclass(meta.class as never, other.class as never);
  return getOrCreate(pivotEnds, meta, () =>
    [...em.getMetadata().getAll().values()].flatMap((owner) =>
      owner.relations
        .filter(
          (prop) =>
            prop.kind === ReferenceKind.MANY_TO_MANY && prop.owner && !prop.polymorphic && !prop.inherited,
        )
        .flatMap((prop) => [
          ...(owner === meta ? [[prop, prop.joinColumns] as const] : []),
          ...(isOwn(prop.targetMeta) && !(owner.abstract && !owner.root.inheritanceType)
            ? [[prop, prop.inverseJoinColumns] as const]
            : []),
        ]),
    ),
  );
}

/** `em.remove` leaves pivot rows to a cascade in the database, which a schema may lack. */
export async function removeEntity({ mapping, em, run }: Access, entity: object): Promise<void> {
  const removed = new Set<object>();
  await loadCascades(em, [entity], removed);
  for (const [meta, group] of groupBy(removed, metaOf)) {
    const keys = group.map((one) => present(wrap(one, true).getPrimaryKeys(true)).flat(Infinity));
    for (const [prop, columns] of pivotEndsOf(em, meta)) {
      const statement = new Statement(mapping, em);
      const matches = (key: readonly unknown[]) =>
        columns.map((name, part) => `${quote(name)} = ${statement.bind(key[part])}`).join(' and ');
      const where =
        primaryColumns(meta).length === 1
          ? `${quote(present(columns[0]))} = any(${statement.bind(keys.flat())})`
          : keys.map(matches).join(' or ');
      await run(
        statement.finish(`delete from ${statement.table(mapping.pivotOf(prop).table)} where ${where}`),
      );
    }
  }
  await em.remove(entity).flush();
}
