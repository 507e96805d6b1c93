// Makes a real app of a drawn one: its entities, resources, definitions and services.
import { EntitySchema, type EventArgs, MetadataProvider } from '@mikro-orm/core';
import { defineResource, Definition, type DefinitionContext, type FilterExpression } from 'jsonapi-for-nest';
import { filters, ResourceDefinition } from 'jsonapi-for-nest';
import { startApp, type TestApp } from '../../support/app.js';
import { type App, attributesOf, classesOf, type Family, familyName, familyOf, hasSlug } from './apps.js';
import {
  isSecondResource,
  isSubtype,
  READ_ONLY,
  type Relationship,
  relationshipsOf,
  typesOf,
} from './apps.js';
import { createView, tableOf } from './database.js';
import { type Condition, type Rule, tenantRules } from './rules.js';
import { serviceFor } from './service.js';
import { DEFAULTS } from './tables.js';

/** The builders check paths against an entity's type, and a drawn entity has none. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Entity = any;
export type Schemas = Map<string, EntitySchema<Entity>>;

/** The drawn rules can be replaced between requests. */
export type Server = TestApp & { rules: Rule[] };

function relation(
  app: App,
  schemas: Schemas,
  { kind, name, target, inverse, required, onDelete }: Relationship,
) {
  const entity = () => schemas.get(target);
  if (kind === 'toMany') return { kind: '1:m', entity, mappedBy: inverse };
  if (name === 'owners') return { kind: 'm:n', entity, mappedBy: inverse };
  const owning = { entity, inversedBy: inverse };
  if (kind === 'toOne') {
    const primary = !inverse && familyOf(app, 'label')!.id === 'pair';
    return { ...owning, kind: 'm:1', joinColumn: name, nullable: !required, deleteRule: onDelete, primary };
  }
  return {
    ...{ ...owning, kind: 'm:n', owner: true, joinColumn: 'owner', inverseJoinColumn: 'tag' },
    ...(familyOf(app, 'label') ? { pivotEntity: () => schemas.get('label') } : { pivotTable: 'label' }),
    ...(app.position === 'place' && { fixedOrder: true, fixedOrderColumn: 'place' }),
  };
}

function entitiesOf(app: App): Schemas {
  const schemas: Schemas = new Map();
  const key = () => ({ id: { type: 'integer', primary: true } });
  const column = (name: string) => ({
    type: 'integer',
    ...(name in DEFAULTS ? { default: DEFAULTS[name] } : { nullable: true }),
  });
  function define(type: string, options: object, base?: EntitySchema<Entity>) {
    const name = tableOf(type);
    const Base = (base?.meta.class ?? class {}) as new () => object;
    const named = base ? { [name]: class extends Base {} } : { [name]: class {} };
    schemas.set(type, new EntitySchema({ class: named[name], extends: base, ...options } as never));
  }

  define('usage', { readonly: true, properties: { ...key(), total: column('total') } });
  for (const family of app.families) {
    const { name, id, inheritance } = family;
    const usage = { kind: 'm:1', entity: () => schemas.get('usage'), joinColumn: 'usage', nullable: true };
    const properties = {
      ...(id !== 'pair' && key()),
      ...(hasSlug(family) && { slug: { type: 'text', unique: id === 'slug' } }),
      ...Object.fromEntries([...attributesOf(app, name), ...READ_ONLY].map((one) => [one, column(one)])),
      ...Object.fromEntries(relationshipsOf(app, name).map((one) => [one.name, relation(app, schemas, one)])),
      ...(name === app.metered && {
        usage: { ...usage, defaultRaw: '1', createForeignKeyConstraint: false },
      }),
    };
    const isSingle = inheritance === 'singleTable';
    define(name, {
      properties,
      ...(id === 'tenantSlug' && { uniques: [{ properties: ['tenant', 'slug'] }] }),
      ...(isSingle && { discriminatorColumn: 'kind', discriminatorValue: name }),
      ...(inheritance === 'tablePerType' && { inheritance: 'tpt' }),
    });
    const subtype = {
      properties: { extra: column('extra') },
      ...(isSingle && { discriminatorValue: `${name}-sub` }),
    };
    if (inheritance) define(`${name}-sub`, subtype, schemas.get(name));
  }
  return schemas;
}

function resourceOf(app: App, schemas: Schemas, family: Family, type: string) {
  const attributes = [
    ...attributesOf(app, type).map((name) => [name, { view: name !== 'pin' }]),
    ...READ_ONLY.map((name) => [name, { create: false, change: false }]),
  ];
  const relationships = relationshipsOf(app, type).map(({ name, dependent }) => [
    name,
    dependent ? { dependent } : true,
  ]);
  return defineResource(schemas.get(isSecondResource(type) ? family.name : type)!, {
    type,
    path: type,
    ...(hasSlug(family) && { id: 'slug', clientIds: 'required' }),
    attributes: Object.fromEntries(attributes),
    relationships: Object.fromEntries(relationships),
  });
}

function filterOf(app: App, family: string, condition: Condition): FilterExpression<Entity> {
  const where: Entity = filters();
  const inner = (term: Condition) => filterOf(app, family, term);
  const targetOf = (from: string, step: string) =>
    relationshipsOf(app, from).find(({ name }) => name === step)!.target;
  switch (condition.is) {
    case 'not':
      return where.not(inner(condition.term));
    case 'and':
    case 'or':
      return where[condition.is](...condition.terms.map(inner));
    case 'equals':
      return where.equals(condition.path, condition.value);
    case 'atMost':
      return where.lessOrEqual(condition.path, condition.value);
    case 'levelShared':
      return where.call(`${family}LevelShared`, 'level');
    case 'visible':
      return where.visible(condition.path);
    case 'has': {
      const target = condition.path.split('.').reduce(targetOf, family);
      return where.has(condition.path, condition.where && filterOf(app, target, condition.where));
    }
  }
}

function permissionsOf(app: App, rules: Rule[], context: DefinitionContext<Entity>) {
  const permissions: Entity = { fields: {} };
  for (const { type, entry, allows } of rules) {
    // Only the rule that needs `changes` reads it, since the library takes another way once that is read.
    const isOwnRow = () =>
      context.operation === entry && familyName(context.resource!.type) === familyName(type);
    let rule;
    if (typeof allows === 'boolean') rule = allows;
    else if (allows.is === 'unlessSent') rule = !isOwnRow() || context.changes?.get('level') !== allows.level;
    else rule = filterOf(app, familyName(type), allows);
    const [field, action] = entry.split('.') as [string, string?];
    if (action) (permissions.fields[field] ??= {})[action] = rule;
    else permissions[entry] = rule;
  }
  return permissions;
}

/** Each hook has a definition of its own, since the library takes other ways where a hook is not overridden. */
function definitionsOf(app: App, schema: EntitySchema<Entity>, type: string, drawnRules: () => Rule[]) {
  const { id, hook, hasRules } = familyOf(app, type)!;
  const authorizing = (rules: () => Rule[]) =>
    class extends ResourceDefinition<Entity> {
      override onAuthorize(context: DefinitionContext<Entity>) {
        const own = rules().filter((rule) => rule.type === type);
        return permissionsOf(app, own, context);
      }
    };
  class Hook extends ResourceDefinition<Entity> {
    override onWriting(entity: Entity, { operation }: DefinitionContext<Entity>) {
      if (hook === 'stamp' && operation !== 'delete') entity.stamp = 1;
    }
  }
  const definitions = [
    ...(hasRules ? [authorizing(drawnRules)] : []),
    ...(id === 'tenantSlug' && !isSubtype(type) ? [authorizing(() => tenantRules(app))] : []),
    ...(hook && !isSubtype(type) ? [Hook] : []),
  ];
  for (const definition of definitions) Definition(schema)(definition);
  return definitions;
}

function subscriberOf(schemas: Schemas, family: Family) {
  return {
    getSubscribedEntities: () => classesOf(family).map((type) => schemas.get(type)!.meta.class),
    async beforeCreate({ entity, em }: EventArgs<Entity>) {
      entity.tally = await em.count(schemas.get(family.name)!);
    },
  };
}

export async function startServer(app: App): Promise<Server> {
  const server = { rules: [] as Rule[] } as Server;
  const schemas = entitiesOf(app);
  const resources = app.families.flatMap((family) =>
    typesOf(family).map((type) => ({ family, type, resource: resourceOf(app, schemas, family, type) })),
  );
  const levelShared = ({ name }: Family) => ({
    types: ['integer'],
    values: 0,
    sql: (level: string) =>
      `(select count(*) from ${server.schema}.${name} other where other.level = ${level}) > 1`,
  });
  const started = await startApp({
    entities: [...schemas.values()],
    orm: {
      metadataProvider: MetadataProvider,
      subscribers: app.families.filter((one) => one.hasSubscriber).map((one) => subscriberOf(schemas, one)),
    },
    options: {
      resources: [
        ...resources.map(({ resource }) => resource),
        defineResource(schemas.get('usage')!, { exposeAll: true }),
      ],
      filterFunctions: Object.fromEntries(
        app.families.map((one) => [`${one.name}LevelShared`, levelShared(one) as never]),
      ),
    },
    providers: [
      ...app.families
        .flatMap(classesOf)
        .flatMap((type) => definitionsOf(app, schemas.get(type)!, type, () => server.rules)),
      ...resources
        .filter(({ family }) => family.hasService)
        .map(({ type, resource }) => serviceFor(app, schemas, type, resource)),
    ],
    seed: (em) => em.execute(createView(app).replaceAll('$schema', em.config.get('schema')!)),
  });
  return Object.assign(server, started);
}
