// What only the database's catalogue tells of a table. Trying would abort the transaction.
import { LRUCache } from 'lru-cache';
import type { Cells } from '../sql/projection.js';
import type { Sql } from '../sql/statement.js';

export interface TableFacts {
  /** Off for a role that may not update it, and for a view with an outer join or an aggregate. */
  readonly canLock: boolean;
  /** Whether a rule does something else in place of a write, so that no statement can return rows. */
  readonly hasRules: boolean;
  /** Whether row-level security holds, under which a new row may be one that cannot be read. */
  readonly isSecured: boolean;
  /** Whether a trigger of the user's runs on a delete. */
  readonly watchesDeletes: boolean;
  /** Whether a new row may be stored somewhere else, as in a child table or behind a view, and so not be counted. */
  readonly reroutes: boolean;
}

const FACTS = `select relkind <> 'r' and relkind <> 'p', has_any_column_privilege(oid, 'update'), row_security_active(oid),
  exists (select from pg_rewrite where ev_class = pg_class.oid and ev_type <> '1' and is_instead),
  exists (select from pg_trigger where tgrelid = pg_class.oid and not tgisinternal and tgtype & 8 > 0), relhassubclass and relkind = 'r' from pg_class where oid = to_regclass($1)`;

const tryLock = (
  table: string,
) => `do $jsonapi$ begin perform from ${table} limit 0 for update; perform set_config('jsonapi.locks', 'on', true);
  exception when feature_not_supported or wrong_object_type then perform set_config('jsonapi.locks', 'off', true); end $jsonapi$`;

export class Tables {
  /** Migrations and grants change the facts, so they are kept only for a while. */
  private readonly known = new LRUCache<string, TableFacts>({ max: 5000, ttl: 10_000 });

  async factsOf(
    table: string,
    role: string | undefined,
    ask: (sql: Sql) => Promise<Cells[]>,
    isFresh: boolean,
  ): Promise<TableFacts> {
    const key = `${table} ${role ?? ''}`;
    const known = this.known.get(key);
    if (known && !isFresh) return known;
    const [[isView, mayUpdate = true, isSecured, hasRules, watchesDeletes, hasChildren] = []] = await ask({
      text: FACTS,
      values: [table],
    });
    let canLock = !!mayUpdate;
    if (isView && canLock) {
      await ask({ text: tryLock(table), values: [] });
      canLock = (await ask({ text: `select current_setting('jsonapi.locks')`, values: [] }))[0]?.[0] === 'on';
    }
    const facts = {
      canLock,
      hasRules: !!hasRules,
      isSecured: !!isSecured,
      watchesDeletes: !!watchesDeletes,
      reroutes: !!(hasChildren || isView || hasRules),
    };
    this.known.set(key, facts);
    return facts;
  }
}
