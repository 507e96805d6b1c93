// What the catalogue tells of a table that bears on the compiled way.
import { LRUCache } from 'lru-cache';
import type { MaybePromise } from '../../../../../protocol/src/index.js';
import type { CompiledStep } from '../../../planning/write/write-plan.js';
import type { Executor } from '../connection/executor.js';
import type { Session } from '../session.js';
import type { Statement } from '../sql/statement.js';

type Kind = CompiledStep['kind'];

export interface TableTraits {
  /** An ordinary table, with no rules, no row-level security, no partitions and no children. */
  readonly isPlain: boolean;
  /** The kinds of write that run a trigger of the user's. */
  readonly triggered: readonly Kind[];
  /** Whether a trigger is for `update of` some columns, and so must not be told of one that keeps its value. */
  readonly watchesColumns: boolean;
  /** The columns for which the order of updates can decide whether a constraint holds. */
  readonly unique: readonly string[];
  /** The columns that point at other rows of the same table. */
  readonly selfLinks: readonly string[];
  /** Whether the order of deletes can decide whether a foreign key holds. */
  readonly hasDeleteOrder: boolean;
}

/** The bits of `pg_trigger.tgtype`. */
const TRIGGER_BITS: Record<Kind, number> = { insert: 4, delete: 8, update: 16 };

const TRAITS = `select relkind = 'r' and not (relhassubclass or relhasrules or relrowsecurity or relispartition),
  (select bit_or(tgtype) from pg_trigger where tgrelid = own.oid and not tgisinternal),
  exists (select from pg_trigger where tgrelid = own.oid and not tgisinternal and tgattr::text <> ''),
  to_json(array(select attname from pg_attribute where attrelid = own.oid and attnum > 0 and exists (
    select from pg_index where indrelid = own.oid and (indisunique or indisexclusion) and (attnum = any(indkey)
      or indexprs is not null or indpred is not null
      or exists (select from pg_attribute made where made.attrelid = own.oid and made.attnum = any(indkey) and made.attgenerated <> '')))))::text,
  to_json(array(select attname from pg_attribute join pg_constraint on attrelid = conrelid and attnum = any(conkey)
    where conrelid = own.oid and confrelid = own.oid))::text,
  exists (select from pg_constraint link where confrelid = own.oid and (conrelid = own.oid or confdeltype = 'c' and exists (
    select from pg_constraint other where other.confrelid = link.conrelid
      or other.conrelid = link.conrelid and other.confrelid = own.oid and other.confdeltype <> 'c')))
  from pg_class own where oid = to_regclass($1)`;

/** Traits are kept for a while, so a statement that counts on having no trigger makes sure of that itself. */
export const hasNoTrigger = (statement: Statement, table: string, kind: Kind): string =>
  `not exists (select from pg_trigger where tgrelid = to_regclass(${statement.bind(table)}) and not tgisinternal and tgtype & ${TRIGGER_BITS[kind]} > 0)`;

export class Traits {
  private readonly known = new LRUCache<string, TableTraits>({ max: 5000, ttl: 10_000 });

  constructor(private readonly executor: Executor) {}

  of(session: Session, table: string, isFresh: boolean): MaybePromise<TableTraits> {
    return (isFresh ? undefined : this.known.get(table)) ?? this.ask(session, table);
  }

  private async ask(session: Session, table: string): Promise<TableTraits> {
    const { rows } = await this.executor.inspect(session, {
      text: TRAITS,
      values: [table],
      needsNoBegin: true,
    });
    const [isPlain, bits, watchesColumns, unique = '[]', selfLinks = '[]', hasDeleteOrder] = rows[0] ?? [];
    const traits = {
      isPlain: !!isPlain,
      triggered: (['insert', 'update', 'delete'] as const).filter(
        (kind) => Number(bits) & TRIGGER_BITS[kind],
      ),
      watchesColumns: !!watchesColumns,
      unique: JSON.parse(unique as string) as string[],
      selfLinks: JSON.parse(selfLinks as string) as string[],
      hasDeleteOrder: !!hasDeleteOrder,
    };
    this.known.set(table, traits);
    return traits;
  }
}
