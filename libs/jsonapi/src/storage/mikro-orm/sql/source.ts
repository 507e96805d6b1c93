import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/postgresql';
import { getOrCreate, present } from '../../../../../protocol/src/index.js';
import { type Model, type Relation, rootOf } from '../../../graph/model.js';
import type { Step } from '../../../plans/read-plan.js';
import { type Column, columnsOf, isDiscriminated, primaryColumns } from '../mapping.js';
import { virtualRows, withDigests } from '../virtual.js';
import { pairwiseEqual, quote, type Restriction, type Statement, tuple, unescaped } from './statement.js';

interface Followed {
  readonly step: Step;
  readonly source: Source;
  readonly on: string;
}

/** The rows of one model in a FROM clause, with what has been joined to them. Write `from()` last. */
export class Source {
  readonly meta: EntityMetadata;
  readonly alias: string;
  /** The place in an ordered collection, where the pivot table is joined. */
  position: string | undefined;
  readonly followed: Followed[] = [];
  readonly joins: string[] = [];
  private readonly tables = new Map<EntityMetadata, string>();

  constructor(
    readonly statement: Statement,
    readonly model: Model,
    /** The relation whose targets these are. */
    private readonly relation?: Relation,
  ) {
    this.meta = statement.mapping.metaOf(model);
    this.alias = statement.alias();
  }

  /** The alias of one table of the hierarchy. Under table-per-type it is joined on first use. */
  aliasOf(table: EntityMetadata): string {
    if (table === this.meta || this.meta.root.inheritanceType !== 'tpt') return this.alias;
    return getOrCreate(this.tables, table, () => {
      const alias = this.statement.alias();
      const keyIn = (name: string, meta: EntityMetadata) =>
        primaryColumns(meta).map((column) => `${name}.${quote(column.name)}`);
      const on = pairwiseEqual(keyIn(alias, table), keyIn(this.alias, this.meta)).join(' and ');
      const isBase = this.model.class.prototype instanceof table.class;
      this.joins.push(`${isBase ? 'join' : 'left join'} ${this.statement.table(table)} ${alias} on ${on}`);
      return alias;
    });
  }

  column({ table, prop, name }: Column): string {
    if (prop.formula) return this.formula(table, prop);
    return `${prop.primary ? this.alias : this.aliasOf(table)}.${quote(name)}`;
  }

  columns(columns: readonly Column[]): string[] {
    return columns.map((column) => this.column(column));
  }

  key(): string[] {
    return this.columns(this.statement.mapping.keyOf(this.model));
  }

  formula(meta: EntityMetadata, prop: EntityProperty): string {
    const { statement, alias } = this;
    const schema = statement.schemaOf(meta);
    const aliasFor = (other: EntityProperty) =>
      other.primary ? alias : this.aliasOf(columnsOf(meta, other)[0]?.table ?? meta);
    const table = {
      alias,
      name: meta.tableName,
      schema,
      qualifiedName: schema ? `${schema}.${meta.tableName}` : meta.tableName,
      toString: () => alias,
    };
    const driver = statement.em.getDriver() as AbstractSqlDriver;
    const columns = meta.createColumnMappingObject(aliasFor, alias);
    return `(${unescaped(driver.evaluateFormula(present(prop.formula), columns, table))})`;
  }

  /** Whether a row is of `model` or of one of its subtypes. */
  isKindOf(model: Model): string {
    const { mapping } = this.statement;
    const meta = mapping.metaOf(model);
    if (!model.base) return 'true';
    return meta.root.inheritanceType === 'tpt'
      ? `${this.aliasOf(meta)}.${quote(present(primaryColumns(meta)[0]).name)} is not null`
      : this.hasDiscriminatorOf(model);
  }

  private hasDiscriminatorOf(model: Model): string {
    const { mapping } = this.statement;
    const meta = mapping.metaOf(model);
    const classes: unknown[] = [model, ...model.subtypes].map((member) => member.class);
    const values = Object.entries(meta.root.discriminatorMap ?? {})
      .filter(([, owner]) => classes.includes(owner))
      .map(([value]) => value);
    const root = mapping.metaOf(rootOf(model));
    const discriminator = present(root.properties[String(root.discriminatorColumn)]);
    const column = `${this.alias}.${quote(present(discriminator.fieldNames[0]))}`;
    return `${column} = any(${this.statement.bind(values)})`;
  }

  /** What a row must match to be one that `em.find` would give. */
  scope(): string[] {
    const own = this.restrictions().filter(({ columns }) => columns.length > 0);
    const terms = own.map(({ columns, subquery, orNull, only }) => {
      const held = this.columns(columns);
      const isAmong = `${tuple(held)} in (${subquery})`;
      const test = only
        ? `(${this.column(only.column)} <> all(${this.statement.bind(only.kinds)}) or ${isAmong})`
        : isAmong;
      return orNull ? `(${held[0]} is null or ${test})` : test;
    });
    // Nothing may keep a null out of the key of a view, and a row with no id is no resource.
    if (this.model.readOnly && !this.model.key.digested)
      terms.push(...this.key().map((column) => `${column} is not null`));
    return isDiscriminated(this.meta) ? [this.hasDiscriminatorOf(this.model), ...terms] : terms;
  }

  from(): string {
    const followed = this.followed.map(({ source, on }) => {
      const isNested = source.joins.length + source.followed.length > 0;
      return `left join ${isNested ? `(${source.from()})` : source.from()} on ${on}`;
    });
    return [`${this.rows()} ${this.alias}`, ...this.joins, ...followed].join(' ');
  }

  private restrictions(): readonly Restriction[] {
    const { restrictions } = this.statement;
    return (this.relation && restrictions.get(this.relation)) ?? restrictions.get(this.model) ?? [];
  }

  private rows(): string {
    const { statement, model, meta } = this;
    if (!meta.virtual) return statement.table(meta);
    // With no primary key to name them by, the ORM's filters give the rows themselves.
    const filtered = this.restrictions().find(({ columns }) => columns.length === 0);
    const rows = filtered ? `(${filtered.subquery})` : virtualRows(statement, meta);
    return model.key.digested ? withDigests(statement, model, rows) : rows;
  }
}
