// Makes the entities, resources and definitions of a model.
import { Cascade, EntitySchema, MetadataProvider } from '@mikro-orm/core';
import {
  defineResource,
  Definition,
  type FilterExpression,
  filters,
  JsonApiError,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import type { AppSetup } from '../../support/app.js';
import { keyOf } from './keys.js';
import { type End, endOf, endsOf, type Link, type Model, type Rules, type Table } from './models.js';

interface Ruled {
  tenant: string;
  label: string;
}
type Schema = EntitySchema<Ruled>;
type SchemaOf = (name: string) => () => Schema;

const ruled = () => ({
  tenant: { type: 'text', default: 'mine' },
  label: { type: 'text', default: 'new' },
});

/** The columns by which `name` points at a row of `table`. */
export const columnsTo = (table: Table, name: string) =>
  Object.keys(keyOf(table).properties).map((part) => `${name}_${part}`);

function relation({ link, owns, other, removal }: End, schemaOf: SchemaOf) {
  const { name, kind, required, deleteRule, ordered, pivotEntity } = link;
  const common = {
    entity: schemaOf(other.name),
    orphanRemoval: removal === 'orphanRemoval',
    ...(removal === 'cascade' && { cascade: [Cascade.PERSIST, Cascade.REMOVE] }),
  };
  if (!owns) return { ...common, kind: kind === 'm:1' ? '1:m' : kind, mappedBy: name };
  const owning = { ...common, kind, owner: true, inversedBy: endOf(link, false).name };
  if (kind !== 'm:n')
    return { ...owning, nullable: !required, deleteRule, joinColumns: columnsTo(other, name) };
  return {
    ...owning,
    ...(ordered && { fixedOrder: true, fixedOrderColumn: 'place' }),
    ...(pivotEntity ? { pivotEntity: schemaOf(name) } : { pivotTable: name }),
    joinColumns: columnsTo(link.owner, 'owner'),
    inverseJoinColumns: columnsTo(link.target, 'target'),
  };
}

function tableProperties(model: Model, table: Table, schemaOf: SchemaOf) {
  const key = Object.entries(keyOf(table).properties);
  const embedded = { kind: 'embedded', entity: schemaOf('place'), nullable: true };
  return Object.fromEntries([
    ...key.map(([name, options]) => [name, { ...options, primary: true }]),
    ...Object.entries(ruled()),
    ['amount', { type: 'decimal', precision: 24, scale: 2, nullable: true }],
    ['seen', { type: 'datetime', length: 6, nullable: true }],
    ...(table.versioned ? [['version', { type: 'integer', version: true }]] : []),
    ...table.embeddables.map((name) => [name, { ...embedded, ...(name !== 'flat' && { [name]: true }) }]),
    ...endsOf(model, table.name).map((end) => [end.name, relation(end, schemaOf)]),
  ]);
}

function pivotProperties(link: Link, schemaOf: SchemaOf) {
  const end = (name: 'owner' | 'target') => ({
    kind: 'm:1',
    entity: schemaOf(link[name].name),
    primary: true,
    deleteRule: link.deleteRule,
    joinColumns: columnsTo(link[name], name),
  });
  return {
    owner: end('owner'),
    target: end('target'),
    ...ruled(),
    ...(link.ordered && { place: { type: 'integer', nullable: true } }),
  };
}

/** One definition for each rule, since the library takes other ways where a hook is not overridden. */
function definitions(schema: Schema, { filtered, guarded }: Rules) {
  class OwnTenant extends ResourceDefinition<Ruled> {
    override onApplyFilter(existing: FilterExpression<Ruled> | undefined) {
      const where = filters(schema);
      return where.and(existing, where.equals('tenant', 'mine'));
    }
  }
  class NotLocked extends ResourceDefinition<Ruled> {
    override onWriting({ label }: Ruled) {
      if (label === 'locked') throw new JsonApiError({ status: 423, code: 'locked' });
    }
  }
  const classes = [...(filtered ? [OwnTenant] : []), ...(guarded ? [NotLocked] : [])];
  for (const one of classes) Definition(schema)(one);
  return classes;
}

export function appFor(model: Model): AppSetup {
  const schemas = new Map<string, Schema>();
  const schemaOf: SchemaOf = (name) => () => schemas.get(name)!;
  function define(name: string, options: object): Schema {
    schemas.set(name, new EntitySchema({ name, tableName: name, ...options } as never));
    return schemaOf(name)();
  }
  function serve(name: string, rules: Rules, properties: object, clientIds?: 'required') {
    const schema = define(name, { properties });
    const dependents = endsOf(model, name).filter(({ removal }) => removal === 'dependent');
    const relationships = Object.fromEntries(dependents.map((end) => [end.name, { dependent: true }]));
    return {
      resource: defineResource(schema, { type: name, exposeAll: true, relationships, clientIds }),
      providers: definitions(schema, rules),
    };
  }

  define('place', {
    embeddable: true,
    properties: { city: { type: 'text' }, secret: { type: 'text', nullable: true, hidden: true } },
  });
  const served = [
    ...model.tables.map((table) =>
      serve(
        table.name,
        table,
        tableProperties(model, table, schemaOf),
        keyOf(table).isSerial ? undefined : 'required',
      ),
    ),
    ...model.links.flatMap((link) =>
      link.pivotEntity ? serve(link.name, link.pivotEntity, pivotProperties(link, schemaOf)) : [],
    ),
  ];
  return {
    entities: [...schemas.values()],
    orm: { metadataProvider: MetadataProvider },
    options: { resources: served.map(({ resource }) => resource) },
    providers: served.flatMap(({ providers }) => providers),
  };
}
