// One statement that reads every table. MikroORM's entity generator is no help here: it does not load on Node 20.
import type { ColumnRef, Table } from './tables.js';

export interface CatalogueEntry extends Table {
  readonly partitionOf: string | null;
  readonly extension: string | null;
  readonly readable: boolean;
  /** What a view reads. The column is empty where it names a table and none of its columns. */
  readonly reads: readonly ColumnRef[];
  /** The tables whose rows a view takes as one value, as `to_jsonb(person)` does. */
  readonly readsWhole: readonly string[];
  /** The columns that a view shows as they are. */
  readonly origins: readonly (ColumnRef & { readonly shownAs: string })[];
}

const namesOf = (table: string, numbers: string) => `array(
  select a.attname::text from unnest(${numbers}) with ordinality as part(number, place)
  join pg_attribute a on a.attrelid = ${table} and a.attnum = part.number order by part.place)`;

/** A table of `public` needs its schema too where the search path would find another table, or none. */
const isBare = (table: string) => `(nspname = 'public' and pg_table_is_visible(${table}))`;

const idOf = (table: string) => `(
  select case when ${isBare('named.oid')} then '' else quote_ident(nspname) || '.' end || quote_ident(relname)
  from pg_class named join pg_namespace on pg_namespace.oid = named.relnamespace where named.oid = ${table})`;

const keyColumns = namesOf('c.oid', '(i.indkey::int2[])[0:i.indnkeyatts - 1]');

/** Each type with what it comes down to through any domains. */
const BASE_TYPES = `
  select oid as type, oid as base, -1 as modifier, false as not_null from pg_type
  union all
  select base_types.type, t.typbasetype, t.typtypmod, not_null or t.typnotnull
  from base_types join pg_type t on t.oid = base_types.base and t.typtype = 'd'`;

/** The values of a check that is `column in ('a', 'b')` and no more, in the form that PostgreSQL prints. */
const LISTED_VALUES = String.raw`
  select array(select replace(found[1], $$''$$, $$'$$) from regexp_matches(list, $$'((?:[^']|'')*)'$$, 'g') found)
  from pg_constraint k, substring(
    pg_get_constraintdef(k.oid, true)
    from $$^CHECK \((?:\w+|"[^"]+")(?:::text)* = ANY \(ARRAY\[((?:'(?:[^']|'')*'[:a-z ]+[, ]*)+)\](?:::text\[\])*\)\)\Z$$
  ) list
  where k.conrelid = a.attrelid and k.conkey = array[a.attnum] and k.convalidated and list is not null
    and t.typname in ('text', 'varchar')
  limit 1`;

const COLUMNS = `
  select a.attrelid, json_agg(json_strip_nulls(json_build_object(
    'name', a.attname,
    'type', format_type(t.oid, greatest(modifier, a.atttypmod)) || repeat('[]', a.attndims - 1),
    'nullable', not (a.attnotnull or not_null),
    'autoincrement', a.attidentity <> '' or coalesce(expression like 'nextval(%)', false),
    'default', case when a.attgenerated = '' and coalesce(expression, '') !~ '^(nextval[(].*[)]$|NULL::)'
      then coalesce(expression, (select typdefault from pg_type where oid = a.atttypid)) end,
    'generated', case when a.attidentity = 'a' then 'identity'
      when a.attgenerated = 's' then '(' || expression || ') stored'
      when a.attgenerated = 'v' then '(' || expression || ') virtual' end,
    'choices', coalesce(labels, (${LISTED_VALUES})),
    'isEnumType', labels is not null,
    'comment', col_description(a.attrelid, a.attnum)
  )) order by a.attnum) as list
  from pg_attribute a
  join base_types on base_types.type = a.atttypid
  join pg_type t on t.oid = base and t.typtype <> 'd'
  left join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum
  cross join pg_get_expr(d.adbin, d.adrelid, true) expression
  cross join lateral (
    select array_agg(enumlabel::text order by enumsortorder) from pg_enum where enumtypid in (t.oid, t.typelem)
  ) enum(labels)
  where a.attnum > 0 and not a.attisdropped and a.attrelid in (select oid from relations)
  group by a.attrelid`;

const READS = `
  select coalesce(json_agg(json_build_object('table', ${idOf('d.refobjid')}, 'column', coalesce(a.attname, ''))), '[]')
  from pg_rewrite r
  join pg_depend d on d.classid = 'pg_rewrite'::regclass and d.objid = r.oid
    and d.refclassid = 'pg_class'::regclass and d.refobjid <> c.oid
  left join pg_attribute a on a.attrelid = d.refobjid and a.attnum = d.refobjsubid
  where r.ev_class = c.oid and r.ev_type = '1'`;

const READS_WHOLE = String.raw`
  select coalesce(json_agg(${idOf('t.typrelid')}), '[]')
  from pg_rewrite r
  cross join regexp_matches(r.ev_action::text, $$:varattno 0 :vartype (\d+)$$, 'g') found
  join pg_type t on t.oid = found[1]::oid and t.typrelid <> 0
  where r.ev_class = c.oid and r.ev_type = '1'`;

/** Only the stored parse tree tells where a column comes from. A subquery's column of the same name and place counts too. */
const ORIGINS = String.raw`
  select coalesce(json_agg(json_build_object(
    'shownAs', shown.attname, 'table', ${idOf('origin.attrelid')}, 'column', origin.attname
  )), '[]')
  from pg_rewrite r
  cross join regexp_matches(
    r.ev_action::text, $$:resno (\d+) :resname ((?:\\.|\S)+) :ressortgroupref \d+ :resorigtbl (\d+) :resorigcol (\d+)$$, 'g'
  ) found
  join pg_attribute shown on shown.attrelid = c.oid and shown.attnum = found[1]::int
    and shown.attname = regexp_replace(found[2], $$\\(.)$$, $$\1$$, 'g')
  join pg_attribute origin on origin.attrelid = found[3]::oid and origin.attnum = found[4]::int
  where r.ev_class = c.oid and r.ev_type = '1'`;

export const CATALOGUE = `
with recursive base_types as (${BASE_TYPES}),
relations as (
  select c.oid from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p', 'f', 'v', 'm') and n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
),
columns as materialized (${COLUMNS})
select ${idOf('c.oid')} as id, n.nspname as schema, c.relname as name, c.relkind as kind,
  ${isBare('c.oid')} as "isBare", c.relispopulated as "isPopulated",
  (${READS}) as reads, (${READS_WHOLE}) as "readsWhole", (${ORIGINS}) as origins,
  obj_description(c.oid, 'pg_class') as comment,
  case when c.relispartition then ${idOf('pg_partition_root(c.oid)')} end as "partitionOf",
  (select extname from pg_depend d join pg_extension e on e.oid = d.refobjid
    where d.classid = 'pg_class'::regclass and d.objid = c.oid and d.deptype = 'e') as extension,
  has_schema_privilege(n.oid, 'usage') and has_table_privilege(c.oid, 'select') as readable,
  coalesce((select ${keyColumns} from pg_index i where i.indrelid = c.oid and i.indisprimary), '{}') as key,
  (select coalesce(json_agg(${keyColumns} order by i.indnkeyatts, i.indkey::text), '[]') from pg_index i
    where i.indrelid = c.oid and i.indisunique and not i.indisprimary and i.indisvalid
      and i.indpred is null and i.indexprs is null) as uniques,
  (select coalesce(json_agg(json_build_object(
      'columns', ${namesOf('k.conrelid', 'k.conkey')},
      'target', ${idOf('k.confrelid')},
      'targetColumns', ${namesOf('k.confrelid', 'k.confkey')},
      'isEnforced', k.convalidated
    ) order by k.conkey, k.conname), '[]')
    from pg_constraint k where k.conrelid = c.oid and k.contype = 'f' and k.conparentid = 0) as "foreignKeys",
  coalesce(columns.list, '[]') as columns
from relations
join pg_class c on c.oid = relations.oid
join pg_namespace n on n.oid = c.relnamespace
left join columns on columns.attrelid = c.oid
order by n.nspname <> 'public', n.nspname, c.relname`;
