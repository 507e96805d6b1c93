// MikroORM's own filters (soft delete, tenants) and the `where` of a relation, as `em.find` applies them.
import {
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  QueryFlag,
  raw,
  ReferenceKind,
} from '@mikro-orm/core';
import type { SqlEntityManager } from '@mikro-orm/postgresql';
import { getOrCreate, present } from '../../../../../protocol/src/index.js';
import {
  filterJoins,
  isStrict,
  schemaOf,
  type Where,
  withFilters,
} from '../../../graph/mikro-orm/internals.js';
import type { Model, Relation } from '../../../graph/model.js';
import { orderPaths, pathsIn, stepsWithin, testPaths } from '../../../plans/plan-paths.js';
import { conjuncts, type ReadPlan } from '../../../plans/read-plan.js';
import { columnNamed, columnsOf, holdsLink, primaryColumns } from '../mapping.js';
import type { Session } from '../session.js';
import { quote, type Restriction, type Restrictions, unescaped } from '../sql/statement.js';

export function relationsIn(plan: ReadPlan): Relation[] {
  const { where, pivot, select } = plan;
  const parents = conjuncts(where).filter((term) => term.kind === 'memberOf');
  const paths = [
    ...pathsIn(where),
    ...pathsIn(pivot ?? parents[0]?.pivot),
    ...orderPaths(plan),
    ...testPaths(select),
    select.links,
  ];
  return [...stepsWithin(paths), ...parents]
    .map(({ relation }) => relation)
    .filter(({ joinable }) => joinable);
}

const isEmpty = (where: Where | undefined) => where === undefined || Reflect.ownKeys(where).length === 0;
const hasAny = (filters: object) => Object.keys(filters).length > 0;

const isToOne = (prop: EntityProperty) =>
  (holdsLink(prop) || prop.kind === ReferenceKind.ONE_TO_ONE) && !prop.inherited && !prop.object;
const targetsOf = ({ polymorphTargets, targetMeta }: EntityProperty) =>
  polymorphTargets ?? (targetMeta ? [targetMeta] : []);

/** The properties of a target that a link's columns hold, in their order. */
function referencedProps(
  { targetKey, polymorphic, referencedColumnNames = [] }: EntityProperty,
  target: EntityMetadata,
): string[] {
  if (targetKey) return [targetKey];
  const key = primaryColumns(target).map(({ name }) => name);
  if (polymorphic || referencedColumnNames.every((name, part) => name === key[part]))
    return target.primaryKeys;
  return [...new Set(referencedColumnNames.map((name) => columnNamed(target, name).prop.name))];
}

const hasOwnScope = (prop: EntityProperty | undefined) =>
  prop?.where !== undefined || prop?.filters !== undefined;

class Filters {
  private readonly known = new Map<object, Promise<Where | undefined>>();

  /** With `isOff`, only the `where` of a relation holds. */
  constructor(
    private readonly em: EntityManager,
    private readonly isOff: boolean,
  ) {}

  /** The restrictions on rows of `meta`, reached through `via` if that has filters or a `where` of its own. */
  async on(meta: EntityMetadata, via?: EntityProperty): Promise<Restriction[]> {
    const where = await this.whereOf(meta, via);
    const restrictions: Restriction[] =
      isEmpty(where) && !via?.where
        ? []
        : [
            {
              columns: primaryColumns(meta),
              subquery: await this.subquery(meta, where, meta.primaryKeys, via),
            },
          ];
    const { config } = this.em;
    if (
      !config.get('autoJoinRefsForFilters') ||
      !config.get('filtersOnRelations') ||
      via?.filters === false ||
      this.isOff
    )
      return restrictions;

    // A row whose required target is filtered out is left out with it.
    for (const prop of meta.relations.filter(isToOne))
      for (const target of targetsOf(prop)) {
        const targetWhere = await this.whereOf(target, prop.filters === undefined ? undefined : prop);
        const inverse = holdsLink(prop) || prop.formula ? undefined : target.properties[prop.mappedBy];
        if (
          isEmpty(targetWhere) ||
          inverse?.polymorphic ||
          ((inverse ?? prop.nullable) && !isStrict(targetWhere))
        )
          continue;
        const referenced = referencedProps(prop, target);
        const subquery = await this.subquery(target, targetWhere, inverse ? [inverse.name] : referenced);
        const columns = !inverse
          ? columnsOf(meta, prop)
          : inverse.targetKey
            ? columnsOf(meta, present(meta.properties[inverse.targetKey]))
            : primaryColumns(meta);
        const kinds = Object.entries(prop.discriminatorMap ?? {}).flatMap(([kind, owner]) =>
          owner === target.class ? kind : [],
        );
        const only = prop.polymorphic ? { column: present(columns.shift()), kinds } : undefined;
        restrictions.push({ columns, subquery, orNull: prop.nullable, only });
      }
    return restrictions;
  }

  private whereOf(meta: EntityMetadata, via: EntityProperty | undefined): Promise<Where | undefined> {
    return getOrCreate(this.known, via?.polymorphic ? {} : (via ?? meta), () =>
      withFilters(this.em, meta, undefined, this.isOff ? false : via?.filters),
    );
  }

  private async subquery(
    meta: EntityMetadata,
    where: Where | undefined,
    select: readonly string[],
    via?: EntityProperty,
  ): Promise<string> {
    const builder = (this.em as SqlEntityManager)
      .createQueryBuilder(meta.class)
      .withSchema(schemaOf(this.em, meta));
    // An entity with no primary key gives its whole rows.
    const columns = select.length > 0 ? select : raw(`${quote(builder.alias)}.*`);
    builder.select(columns as never).where((via?.where ?? {}) as never);
    // The values of the filters are converted already.
    builder.unsetFlag(QueryFlag.CONVERT_CUSTOM_TYPES);
    if (!isEmpty(where)) builder.andWhere(where as never);
    // The tables that a condition joins have filters too.
    if (this.em.config.get('filtersOnRelations') && !this.isOff) await filterJoins(builder, this.em);
    return builder.getParams().length > 0 ? builder.getFormattedQuery() : unescaped(builder.getQuery());
  }
}

const NO_RESTRICTIONS: Restrictions = new Map();

/** Most apps have no filter, and then a read needs neither a fork of the global manager nor any of the work above. */
async function isUnfiltered(em: EntityManager, metas: readonly EntityMetadata[]): Promise<boolean> {
  const reached = new Set(metas);
  for (const { relations } of metas)
    for (const prop of relations)
      if (isToOne(prop)) for (const target of targetsOf(prop)) reached.add(target);
  // A filter may be declared, set in the ORM's options, or added to this very manager.
  if (hasAny(em.config.get('filters')) || [...reached].some(({ filters }) => hasAny(filters))) return false;
  try {
    for (const meta of reached) if (await withFilters(em, meta)) return false;
    return true;
  } catch {
    return false; // The global manager refuses a filter that is a function.
  }
}

/** The restrictions for every model and relation that a plan reaches. */
export async function restrictionsFor(
  { mapping, em }: Session,
  plan: ReadPlan,
  through = plan.through,
): Promise<Restrictions> {
  const relations = through ? [through, ...relationsIn(plan)] : relationsIn(plan);
  const metas = [plan.model, ...relations.map(({ target }) => target)].map((model) => mapping.metaOf(model));
  if (
    !relations.some((relation) => hasOwnScope(mapping.relationProp(relation))) &&
    (plan.unfiltered || (await isUnfiltered(em, metas)))
  )
    return NO_RESTRICTIONS;

  const filters = new Filters(em.global ? em.fork() : em, !!plan.unfiltered);
  const found = new Map<Model | Relation, Restriction[]>();
  found.set(plan.model, await filters.on(mapping.metaOf(plan.model)));
  for (const relation of relations) {
    const prop = mapping.relationProp(relation);
    const [subject, via] = hasOwnScope(prop) ? [relation, prop] : [relation.target];
    if (!found.has(subject)) found.set(subject, await filters.on(mapping.metaOf(relation.target), via));
  }
  return found;
}
