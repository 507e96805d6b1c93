// What only the database's catalogue tells of a table. Trying would abort the transaction.
import { LRUCache } from 'lru-cache';
import type { Action } from '../../rules/checks.js';
import type { Cells } from './sql/projection.js';
import type { Sql } from './sql/statement.js';

export interface TableFacts {
  /** Off for a role that may not update it, and for a view with an outer join or an aggregate. */
  readonly canLock: boolean;
  /** Whether it holds its rows itself, and no rule or row-level security stands between a statement and them. */
  readonly isOrdinary: boolean;
  /** Whether a rule does something else in place of a write, so that no statement can return rows. */
  readonly hasRules: boolean;
  /** Whether row-level security holds, under which a new row may be one that cannot be read. */
  readonly isSecured: boolean;
  /** Whether a new row may be stored somewhere else, as in a child table or behind a view, and so not be counted. */
  readonly reroutes: boolean;
  /** Whether a trigger of the user's runs on a delete. */
  readonly watchesDeletes: boolean;
  /** For each kind of write, whether the database could tell several rows in one statement from the same in turn. */
  readonly tellsOrder: Readonly<Record<Action, boolean>>;
}

/** The bits of `pg_trigger.tgtype`. */
const [INSERT, DELETE, UPDATE] = [4, 8, 16];

const triggersOn = (table: string) => `from pg_trigger where tgrelid = ${table} and not tgisinternal`;

/** Whether a table has a trigger of the user's just now. `name` is the SQL for its name. */
export const hasTriggerSql = (name: string): string =>
  `exists (select ${triggersOn(`to_regclass(${name})`)})`;

/** A default, a check or a domain that calls a function of the user's, which may read the table. */
const CALLS_FUNCTION = `exists (select from pg_depend where refclassid = 'pg_proc'::regclass and (classid, objid) in (
    select 'pg_attrdef'::regclass, oid from pg_attrdef where adrelid = own.oid
    union all select 'pg_constraint'::regclass, oid from pg_constraint where conrelid = own.oid
    union all select 'pg_type'::regclass, atttypid from pg_attribute join pg_type on pg_type.oid = atttypid where attrelid = own.oid and typtype = 'd'
    union all select 'pg_constraint'::regclass, pg_constraint.oid from pg_attribute join pg_constraint on contypid = atttypid where attrelid = own.oid))`;

const referrers = (condition: string) =>
  `exists (select from pg_constraint link where confrelid = own.oid and (${condition}))`;

/** A foreign key passes an update of a column outside the primary key on to other rows. */
const UPDATE_SPREADS = referrers(
  `confupdtype not in ('a', 'r') and conindid not in (select indexrelid from pg_index where indrelid = own.oid and indisprimary)`,
);

/** A foreign key passes a delete on to rows that have triggers, or that another foreign key ties to something. */
const DELETE_SPREADS =
  referrers(`confdeltype not in ('a', 'r') and (exists (select ${triggersOn('link.conrelid')})
    or confdeltype = 'c' and exists (select from pg_constraint other where other.confrelid = link.conrelid
      or other.conrelid = link.conrelid and other.confrelid = own.oid and other.confdeltype <> 'c'))`);

const FACTS = `select relkind, relhassubclass, relhasrules, has_any_column_privilege(oid, 'update'), row_security_active(oid),
  exists (select from pg_rewrite where ev_class = own.oid and ev_type <> '1' and is_instead),
  (select bit_or(tgtype) ${triggersOn('own.oid')}), ${CALLS_FUNCTION}, ${referrers('conrelid = own.oid')}, ${UPDATE_SPREADS}, ${DELETE_SPREADS}
  from pg_class own where oid = to_regclass($1)`;

const tryLock = (
  table: string,
) => `do $jsonapi$ begin perform from ${table} limit 0 for update; perform set_config('jsonapi.locks', 'on', true);
  exception when feature_not_supported or wrong_object_type then perform set_config('jsonapi.locks', 'off', true); end $jsonapi$`;

type Ask = (sql: Sql) => Promise<Cells[]>;

async function canLockView(table: string, ask: Ask): Promise<boolean> {
  await ask({ text: tryLock(table), values: [] });
  return (await ask({ text: `select current_setting('jsonapi.locks')`, values: [] }))[0]?.[0] === 'on';
}

async function readFacts(table: string, ask: Ask): Promise<TableFacts> {
  const [cells = []] = await ask({ text: FACTS, values: [table] });
  const [kind = 'r', hasChildren, hasAnyRule, mayUpdate = true, isSecured, hasRules, triggers, ...order] =
    cells;
  const [callsFunction, linksToItself, updateSpreads, deleteSpreads] = order;
  const isView = kind !== 'r' && kind !== 'p';
  const isOrdinary = kind === 'r' && !hasChildren && !hasAnyRule && !isSecured;
  const tells = (bit: number, ...more: unknown[]) =>
    !isOrdinary || !!(Number(triggers) & bit) || more.some(Boolean);
  return {
    canLock: !!mayUpdate && (!isView || (await canLockView(table, ask))),
    isOrdinary,
    hasRules: !!hasRules,
    isSecured: !!isSecured,
    reroutes: isView || !!hasRules || (kind === 'r' && !!hasChildren),
    watchesDeletes: !!(Number(triggers) & DELETE),
    tellsOrder: {
      create: tells(INSERT, callsFunction, linksToItself),
      update: tells(UPDATE, callsFunction, updateSpreads),
      delete: tells(DELETE, linksToItself, deleteSpreads),
    },
  };
}

export class Tables {
  /** Migrations and grants change the facts, so they are kept only for a while. */
  private readonly facts = new LRUCache<string, TableFacts>({ max: 5000, ttl: 10_000 });

  known(table: string, role = ''): TableFacts | undefined {
    return this.facts.get(`${table} ${role}`);
  }

  async ask(table: string, role: string | undefined, ask: Ask): Promise<TableFacts> {
    const facts = await readFacts(table, ask);
    this.facts.set(`${table} ${role ?? ''}`, facts);
    return facts;
  }
}
