// Makes the entities, resources and providers of a model.
import { EntityManager, EntitySchema, MetadataProvider } from '@mikro-orm/core';
import { MikroORM } from '@mikro-orm/postgresql';
import { APP_GUARD } from '@nestjs/core';
import { defineResource, Definition, ResourceDefinition } from 'jsonapi-for-nest';
import { CompiledQuery, type DatabaseConnection } from 'kysely';
import type { AppSetup } from '../../support/app.js';
import { ormOptions } from '../../support/database.js';
import { SCHEMAS, SEARCH_PATH, setAll } from './database.js';
import { embeddables } from './embeddables.js';
import { FIELDS } from './fields.js';
import { KEYS } from './keys.js';
import type { Family, Link, Model, Type } from './models.js';
import { COMMON, FILTER_ARGUMENTS, FILTERS, ORDERS, WHERES } from './scopes.js';
import { allEnds, cellsTo, type End, rootsOf } from './structure.js';
import { tableOf } from './tables.js';

export type Schema = EntitySchema<Record<string, unknown>>;

const mapValues = <T>(object: Record<string, T>, map: (value: T) => unknown) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, map(value)]));
const filterName = ({ name }: Family) => `${name}Filter`;

export class Entities {
  private readonly schemas = new Map<string, Schema>();
  private readonly embeddables = embeddables();

  constructor(private readonly model: Model) {
    for (const type of model.types) this.defineType(type);
    for (const link of model.links) if (link.pivot) this.definePivot(link);
  }

  of({ name }: Type | Link): Schema {
    return this.schemas.get(name)!;
  }

  all() {
    return [...this.schemas.values(), ...Object.values(this.embeddables)];
  }

  /** Sets what a guard sets for each request. */
  prepare<T extends EntityManager>(em: T): T {
    if (this.model.schemaFrom === 'request') em.schema = SCHEMAS.tenant;
    for (const filter of this.filtersFrom('request')) em.addFilter(filter as never);
    for (const { family } of rootsOf(this.model))
      if (family.filter === 'arguments') em.setFilterParams(filterName(family), FILTER_ARGUMENTS);
    return em;
  }

  app(clientUrl: string): AppSetup {
    const { types, schemaFrom, settings, config } = this.model;
    const setUpSession = CompiledQuery.raw(setAll({ ...settings, search_path: SEARCH_PATH }));
    const guard = (em: EntityManager) => ({ canActivate: () => !!this.prepare(em.getContext()) });
    const hooked = rootsOf(this.model).filter(({ family }) => family.hooked);
    return {
      entities: this.all(),
      orm: {
        ...config,
        clientUrl,
        metadataProvider: MetadataProvider,
        schemaGenerator: { skipTables: [/./] },
        schema: schemaFrom === 'searchPath' ? undefined : SCHEMAS.home,
        filters: Object.fromEntries(
          this.filtersFrom('config').map((filter) => [filter.name, filter as never]),
        ),
        onCreateConnection: async (one) =>
          void (await (one as DatabaseConnection).executeQuery(setUpSession)),
      },
      options: {
        resources: types.map((type) => defineResource(this.of(type), { type: type.name, exposeAll: true })),
      },
      providers: [
        { provide: APP_GUARD, useFactory: guard, inject: [EntityManager] },
        ...hooked.map((type) => this.hookFor(type)),
      ],
    };
  }

  private hookFor(type: Type) {
    @Definition(this.of(type))
    class WithMeta extends ResourceDefinition<Record<string, unknown>> {
      override getMeta = ({ n }: Record<string, unknown>) => ({ n });
    }
    return WithMeta;
  }

  private filtersFrom(origin: Family['filterFrom']) {
    return rootsOf(this.model)
      .filter(({ family }) => family.filterFrom === origin)
      .map(({ name, family }) => ({
        ...FILTERS[family.filter!](),
        name: filterName(family),
        entity: [name],
        default: true,
      }));
  }

  private define(name: string, { hasOwnSchema }: Family, options: object, base?: Schema) {
    const schema = hasOwnSchema ? SCHEMAS.own : this.model.schemaFrom === 'request' ? '*' : undefined;
    const Base = base?.meta.class as unknown as new () => object;
    const named = base ? { [name]: class extends Base {} } : { [name]: class {} };
    this.schemas.set(
      name,
      new EntitySchema({ class: named[name], schema, extends: base, ...options } as never),
    );
  }

  private defineType(type: Type) {
    const { name, family, base, fields } = type;
    const ends = allEnds(this.model).filter(({ from }) => from === type);
    const key = mapValues(KEYS[family.key ?? '']?.properties ?? {}, (options) => ({
      ...options,
      primary: true,
    }));
    const properties = {
      ...(!base && { ...key, ...mapValues(COMMON, (options) => ({ ...options })) }),
      ...Object.fromEntries(fields.map((field) => [field, this.attribute(field)])),
      ...Object.fromEntries(ends.map((end) => [end.name, this.relation(end)])),
    };
    const options = {
      properties,
      ...(family.inheritance === 'sti' && { discriminatorValue: name }),
      ...(!base && this.rootOptions(family)),
    };
    this.define(name, family, options, base && this.of(base));
  }

  private rootOptions({ name, inheritance, orderBy }: Family) {
    const filters = this.filtersFrom('entity').filter(({ entity }) => entity.includes(name));
    return {
      ...(inheritance === 'sti' && { discriminatorColumn: 'kind' }),
      ...(inheritance === 'tpt' && { inheritance }),
      ...(orderBy && { orderBy: ORDERS[orderBy]() }),
      filters: Object.fromEntries(filters.map(({ entity, ...filter }) => [filter.name, filter])),
    };
  }

  private attribute(field: string) {
    const { options } = FIELDS[field]!;
    return {
      ...options,
      nullable: true,
      ...(options.kind === 'embedded' && { entity: () => this.embeddables.place }),
    };
  }

  private columnsTo(target: Type, name: string) {
    return cellsTo(this.model, target, name).map(({ column }) => column);
  }

  private relation({ link, owns, to, where, orderBy, unfiltered }: End) {
    const { name, kind, required, primary, heldAs, targetKey } = link;
    const common = {
      entity: () => this.of(to),
      ...(unfiltered && { filters: false }),
      ...(where && { where: WHERES[where]() }),
      ...(orderBy && { orderBy: ORDERS[orderBy]() }),
    };
    if (!owns) return { ...common, kind: kind === 'm:1' ? '1:m' : kind, mappedBy: name };
    const owning = { ...common, kind, owner: true, ...(link.inverse && { inversedBy: `${name}Of` }) };
    if (kind !== 'm:n') {
      const columns = targetKey
        ? { targetKey: 'label', joinColumns: [`${name}_label`] }
        : { joinColumns: this.columnsTo(to, name) };
      return {
        ...owning,
        ...columns,
        nullable: !required,
        primary,
        deleteRule: 'no action',
        ...(heldAs && { [heldAs]: true }),
      };
    }
    return {
      ...owning,
      ...(link.fixedOrder && { fixedOrder: true, fixedOrderColumn: 'place' }),
      ...(link.pivot ? { pivotEntity: () => this.of(link) } : { pivotTable: name }),
      joinColumns: this.columnsTo(link.owner, 'owner'),
      inverseJoinColumns: this.columnsTo(link.target, 'target'),
    };
  }

  private definePivot(link: Link) {
    const end = (name: 'owner' | 'target') => ({
      kind: 'm:1',
      entity: () => this.of(link[name]),
      primary: link.pivot === 'pair',
      joinColumns: this.columnsTo(link[name], name),
    });
    const serial = link.pivot === 'serial' && { place: { type: 'integer', primary: true } };
    this.define(link.name, link.owner.family, {
      properties: { ...serial, owner: end('owner'), target: end('target') },
    });
  }
}

/** The SQL that makes the tables. MikroORM has none for a schema that only a request or a session names. */
export async function createTables(model: Model): Promise<string> {
  const schema = model.schemaFrom === 'request' ? SCHEMAS.tenant : SCHEMAS.home;
  const entities = new Entities({ ...model, schemaFrom: 'config' }).all();
  const orm = new MikroORM(ormOptions(entities, schema, { metadataProvider: MetadataProvider }));
  const strays = rootsOf(model)
    .filter(({ family }) => family.hasStray)
    .map((root) => `alter table ${tableOf(model, root)} drop constraint ${root.name}_kind_check;`);
  return [await orm.schema.getCreateSchemaSQL({ wrap: false }), ...strays].join('\n');
}
