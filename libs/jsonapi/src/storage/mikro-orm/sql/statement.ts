import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { schemaOf } from '../../../graph/mikro-orm/internals.js';
import type { Model, Relation } from '../../../graph/model.js';
import type { Column, Mapping } from '../mapping.js';

/** What MikroORM's own filters allow: some of a row's columns must be among those that a subquery gives. */
export interface Restriction {
  readonly columns: readonly Column[];
  readonly subquery: string;
  readonly orNull?: boolean;
  /** For a polymorphic link: it holds only where this column names one of these kinds of target. */
  readonly only?: Readonly<{ column: Column; kinds: readonly string[] }>;
}

/** The restrictions on a model, or on the targets of a relation that has its own. */
export type Restrictions = ReadonlyMap<Model | Relation, readonly Restriction[]>;

export interface Sql {
  readonly text: string;
  readonly values: readonly unknown[];
  /** Whether it has so many parts that PostgreSQL must not compile it to machine code: nothing can cancel that. */
  readonly isLarge?: boolean;
  /** Whether PostgreSQL may refuse to plan it, and the transaction must go on all the same. */
  readonly isTentative?: boolean;
  /** For a write that would not notice that a column has a new type, and so must not keep the old one. */
  readonly isUnprepared?: boolean;
}

/** MikroORM's SQL has `\?` for a question mark that is no placeholder. */
export const unescaped = (sql: string): string => sql.replaceAll('\\?', '?');

const MOST_COMPILED = 24;

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** `(a, b)`, or just `a`. */
export const tuple = (items: readonly string[]): string =>
  items.length === 1 ? String(items[0]) : `(${items.join(', ')})`;

export const pairwiseEqual = (left: readonly string[], right: readonly string[]): string[] =>
  left.map((item, index) => `${item} = ${right[index]}`);

export const whereClause = (terms: readonly string[]): string =>
  terms.length === 0 ? '' : ` where ${terms.join(' and ')}`;

/** The parameters and aliases of one SQL statement while it is written. */
export class Statement {
  private readonly values: unknown[] = [];
  private aliases = 0;

  constructor(
    readonly mapping: Mapping,
    readonly em: EntityManager,
    readonly restrictions: Restrictions = new Map(),
  ) {}

  /** The placeholder for a value. Nothing of a client's reaches SQL any other way. */
  bind(value: unknown): string {
    return `$${this.values.push(value)}`;
  }

  /** A formula may use any alias that a person would think of. */
  alias(): string {
    return `_t${this.aliases++}`;
  }

  /** Whether nothing has been joined to its first table, and no subquery or filter of the ORM's reads another. */
  get isOneTable(): boolean {
    return this.aliases <= 1 && [...this.restrictions.values()].every(({ length }) => length === 0);
  }

  schemaOf(meta: EntityMetadata): string | undefined {
    return schemaOf(this.em, meta);
  }

  /** As in MikroORM, the default schema is left out, so that the connection's `search_path` decides. */
  qualified(meta: EntityMetadata, name: string): string {
    const schema = this.schemaOf(meta);
    return schema && schema !== this.em.getPlatform().getDefaultSchemaName()
      ? `${quote(schema)}.${quote(name)}`
      : quote(name);
  }

  table(meta: EntityMetadata): string {
    return this.qualified(meta, meta.tableName);
  }

  /** For a statement that reads. */
  finish(text: string): Sql {
    const isLarge = this.aliases > MOST_COMPILED || this.values.length > MOST_COMPILED * 10;
    return { text, values: this.values, isLarge };
  }

  finishWrite(text: string): Sql {
    return { text, values: this.values };
  }
}
