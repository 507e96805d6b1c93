// The select list of a plan, and how to read a row back from it.
import {
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  EventType,
  ReferenceKind,
} from '@mikro-orm/core';
import { getOrCreate, present } from '../../../../../protocol/src/index.js';
import { hasOwnHydrator } from '../../../graph/mikro-orm/internals.js';
import { rowKeyOf } from '../../../graph/mikro-orm/keys.js';
import { hasUserType } from '../../../graph/mikro-orm/value-types.js';
import { exactId, type Identity, isKindOf, type Property } from '../../../graph/model.js';
import { isNothing, type Operand, type ReadPlan, type Step, typeOf } from '../../../plans/read-plan.js';
import type { Row } from '../../repository.js';
import { columnsOf, holdsLink, jsonHolderOf, primaryColumns } from '../mapping.js';
import { idDecoder, sortValueDecoder, valueDecoder } from '../read/decoders.js';
import type { Hydrate } from '../read/instances.js';
import { conditionSql, follow, operandSql, storedKeyAt } from './conditions.js';
import type { Source } from './source.js';
import { asRead, ownerOf, storedValue } from './values.js';

export type Cells = readonly unknown[];
type Read<T> = (cells: Cells) => T;
type Values = (cells: Cells, identity: Identity, hydrate: Hydrate) => object;

/** Whether `em.find` selects columns for this property. Lazy ones count too. */
function isSelected(meta: EntityMetadata, prop: EntityProperty): boolean {
  if (prop.formula) return true;
  if (prop.inherited || prop.persist === false || !prop.fieldNames || jsonHolderOf(meta, prop)) return false;
  return prop.kind === ReferenceKind.EMBEDDED
    ? !!prop.object
    : prop.kind === ReferenceKind.SCALAR || holdsLink(prop);
}

/** Whether code of the user's runs when MikroORM makes an entity from a row. */
export function isLoadObserved(em: EntityManager, meta: EntityMetadata): boolean {
  const events = em.getEventManager();
  return (
    meta.forceConstructor ||
    hasOwnHydrator(em) ||
    [EventType.onLoad, EventType.onInit].some((type) => events.hasListeners(type, meta))
  );
}

export class Projection {
  private readonly places = new Map<string, number>();
  /** The SQL of each of the plan's orderings. */
  readonly sortKeys: readonly string[];
  private readonly identity: Read<Identity | null>;
  private readonly values: Values;
  private readonly instance: Values | undefined;
  private readonly links: readonly (readonly [Step, Read<Identity | null>])[];
  private readonly tests: readonly (readonly [name: string, place: number | undefined])[] | undefined;
  private readonly sortValues: readonly Read<unknown>[] | undefined;

  constructor(
    private readonly source: Source,
    { select, order = [], sortValues }: ReadPlan,
  ) {
    this.identity = this.identityAt([]);
    const plain = select.properties && this.plainValues(select.properties, !!select.lazyInstances);
    this.values = plain ?? this.instances(select.lazyInstances ? [] : select.skipped);
    this.instance = plain && select.lazyInstances ? this.instances() : undefined;
    this.links = select.links.map((step) => [step, this.identityAt([step])]);
    this.tests =
      select.tests &&
      [...select.tests].map(([name, test]) => [
        name,
        isNothing(test) ? undefined : this.add(conditionSql(source, test)),
      ]);
    this.sortKeys = order.map(({ operand }) => operandSql(source, operand));
    this.sortValues = sortValues
      ? order.map(({ operand }, index) => this.sortValue(operand, present(this.sortKeys[index])))
      : undefined;
  }

  /** Adds an expression to the list unless it is there, and gives its place. */
  add(sql: string): number {
    return getOrCreate(this.places, sql, () => this.places.size);
  }

  list(): string {
    return [...this.places].map(([sql, place]) => `${sql} as c${place}`).join(', ');
  }

  read(cells: Cells, hydrate: Hydrate): Row {
    const identity =
      this.identity(cells) ?? present<Identity>(undefined, `The id of a ${this.source.model.name}`);
    const { model, id, primaryKey } = identity;
    const links: Row['links'] = {};
    for (const [{ relation }, target] of this.links)
      if (isKindOf(model, relation.model)) links[relation.name] = target(cells);
    const sortValues = this.sortValues?.map((read) => read(cells));
    const failed = this.tests && new Set<string>();
    for (const [name, place] of this.tests ?? []) if (cells[place ?? -1] !== true) failed?.add(name);
    const values = this.values(cells, identity, hydrate);
    const row = { model, id, primaryKey, values, links, sortValues, failed };
    const { instance } = this;
    let made: object | undefined;
    return instance ? { ...row, instance: () => (made ??= instance(cells, identity, hydrate)) } : row;
  }

  exactIdOf(cells: Cells): string {
    return exactId(present(this.identity(cells)));
  }

  private identityAt(via: readonly Step[]): Read<Identity | null> {
    const base = via.at(-1)?.relation.target ?? this.source.model;
    const placesOf = (columns: readonly string[]) => columns.map((column) => this.add(column));
    const readId = idDecoder(base.key, placesOf(storedKeyAt(this.source, via)));
    const rows = base.primaryKey && follow(this.source, via);
    const readPrimaryKey =
      rows && idDecoder(rowKeyOf(base), placesOf(rows.columns(primaryColumns(rows.meta))));
    // A subtype is listed after its base, so the last that matches is the row's own.
    const cases = base.subtypes.map(
      (subtype, index) => `when ${follow(this.source, via).isKindOf(subtype)} then ${index}`,
    );
    const subtypeAt = cases.length > 0 ? this.add(`case ${cases.reverse().join(' ')} end`) : undefined;
    return (cells) => {
      const id = readId(cells);
      const subtype = subtypeAt === undefined ? undefined : base.subtypes[cells[subtypeAt] as number];
      if (id === undefined) return null;
      const model = subtype ?? base;
      return readPrimaryKey ? { model, id, primaryKey: readPrimaryKey(cells) } : { model, id };
    };
  }

  /** Nothing if only an instance can give what `em.find` would. */
  private plainValues(properties: readonly Property[], isLazy: boolean): Read<object> | undefined {
    const { source } = this;
    const { mapping, em } = source.statement;
    const props = properties.map((property) => mapping.propOf(source.model, property));
    const needsInstance = (prop: EntityProperty) =>
      prop.kind !== ReferenceKind.SCALAR ||
      prop.hydrate === false ||
      !!(prop.embedded ?? prop.accessor ?? prop.getter ?? prop.setter);
    const isObserved = isLoadObserved(em, source.meta);
    if (props.some(needsInstance) || ((props.length > 0 || isLazy) && isObserved)) return undefined;
    const fields = props.map((prop) => ({
      name: prop.name,
      place: this.add(asRead(source, prop, storedValue(source, source.meta, prop))),
      decode: valueDecoder(prop, em.getPlatform()),
    }));
    return (cells) => {
      const values: Record<string, unknown> = {};
      for (const { name, place, decode } of fields) values[name] = decode(cells[place]);
      return values;
    };
  }

  private instances(skipped: readonly Property[] = []): Values {
    const { source } = this;
    const fieldsOf = (meta: EntityMetadata) =>
      meta.props
        .filter((prop) => isSelected(meta, prop) && !skipped.some(({ name }) => name === prop.name))
        .flatMap((prop) =>
          columnsOf(meta, prop).map(
            (column) => [column.name, this.add(asRead(source, prop, source.column(column)))] as const,
          ),
        );
    const layouts = new Map(
      [source.model, ...source.model.subtypes].map((model) => {
        const meta = source.statement.mapping.metaOf(model);
        return [model, { meta, fields: fieldsOf(meta) }];
      }),
    );
    return (cells, identity, hydrate) => {
      const { meta, fields } = present(layouts.get(identity.model));
      const raw: Record<string, unknown> = {};
      for (const [name, place] of fields) raw[name] = cells[place];
      return hydrate(identity, meta, raw);
    };
  }

  private sortValue(operand: Operand, sql: string): Read<unknown> {
    if (operand.kind === 'masked') return this.sortValue(operand.subject, sql);
    const { mapping, em } = this.source.statement;
    const prop =
      operand.kind === 'property'
        ? mapping.propOf(ownerOf(follow(this.source, operand.via), operand.property), operand.property)
        : undefined;
    const place = this.add(prop && !hasUserType(prop) ? asRead(this.source, prop, sql) : sql);
    const decode = sortValueDecoder(typeOf(operand), prop, em.getPlatform());
    return (cells) => decode(cells[place]);
  }
}
