// Puts the rows and the sequences of a database back as they were.
import type { Connection } from '@mikro-orm/core';

/** Every table and sequence that is not PostgreSQL's or an extension's. */
const OWN = `
  select c.oid, c.relkind as kind, format('%I.%I', n.nspname, c.relname) as name
  from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p', 'S') and n.nspname !~ '^(pg_|information_schema$)'
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')`;

const RELATIONS = `
  select kind, name,
    (select string_agg(quote_ident(attname), ', ') from pg_attribute
      where attrelid = own.oid and attnum > 0 and not attisdropped and attgenerated = '') as columns
  from (${OWN}) own`;

const TRIGGERS = `
  select name, quote_ident(tgname) as trigger from (${OWN}) own join pg_trigger on tgrelid = own.oid
  where not tgisinternal and tgenabled = 'O'`;

type Listed = Readonly<Record<'kind' | 'name' | 'columns' | 'trigger' | 'literal', string>>;

/** The SQL that restores the database to its present state. No trigger fires for it. */
export async function snapshotOf(connection: Connection): Promise<string> {
  const list = async (sql: string) => (await connection.execute(sql)) as Listed[];
  const [tables, inserts, sequences]: [string[], string[], string[]] = [[], [], []];
  for (const { kind, name, columns } of await list(RELATIONS)) {
    if (kind === 'S') {
      const call = "format('setval(%L, %s, %L)', tableoid::regclass::oid, last_value, is_called)";
      const [state] = await list(`select ${call} as literal from ${name}`);
      sequences.push(`select ${state?.literal}`);
      continue;
    }
    tables.push(name);
    const [rows] = await list(`select quote_literal(array_agg(t.*)::text) as literal from only ${name} t`);
    if (rows?.literal) {
      const source = `select ${columns} from unnest(${rows.literal}::${name}[])`;
      inserts.push(
        `t${inserts.length} as (insert into ${name} (${columns}) overriding system value ${source})`,
      );
    }
  }
  const triggers = await list(TRIGGERS);
  const switched = (to: string) =>
    triggers.map(({ name, trigger }) => `alter table only ${name} ${to} trigger ${trigger}`);
  return [
    'set constraints all immediate',
    ...switched('disable'),
    ...(tables.length > 0 ? [`truncate ${tables.join(', ')} cascade`] : []),
    // Foreign keys are checked at the end of a statement, so in one statement the order does not matter.
    ...(inserts.length > 0 ? [`with ${inserts.join(', ')} select`] : []),
    ...switched('enable'),
    ...sequences,
  ].join(';\n');
}
