// Deletes rows of several tables in one statement, so that foreign keys are checked only once all are gone.
import { isDeepStrictEqual } from 'node:util';
import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { getOrCreate, isSubclass, present } from '../../../../../protocol/src/index.js';
import { type Model, rootOf } from '../../../graph/model.js';
import type { RowSet } from '../../../planning/write/write-plan.js';
import { primaryColumns } from '../mapping.js';
import type { Session } from '../session.js';
import { quote, tuple } from '../sql/statement.js';
import { rowsWhere } from './rows.js';

/** The columns of a pivot table that point at some rows. */
interface PivotEnd {
  readonly table: EntityMetadata;
  readonly columns: readonly string[];
}

/** Whether a foreign key over these columns says by itself what a delete does: anything but the default. */
const HAS_RULE = `select exists (select from pg_constraint where conrelid = to_regclass(ends.name) and contype = 'f' and confdeltype <> 'a'
    and conkey <@ array(select attnum from pg_attribute where attrelid = conrelid and attname = any(ends.columns::name[])))
  from unnest($1::text[], $2::text[]) with ordinality ends(name, columns, place) order by place`;

const pivotEnds = new WeakMap<EntityMetadata, PivotEnd[]>();

/** Whether or not `meta` maps the other end. One whose mapping forbids the delete is left out. */
function pivotEndsOf({ em, mapping }: Session, meta: EntityMetadata): PivotEnd[] {
  const isOwn = (other: EntityMetadata | undefined) =>
    !!other && isSubclass(meta.class as never, other.class as never);
  function end(prop: EntityProperty, columns: readonly string[]): PivotEnd[] {
    const { table } = mapping.pivotOf(prop);
    const rule = table.relations.find(({ fieldNames }) => isDeepStrictEqual(fieldNames, columns))?.deleteRule;
    return /restrict|no action/i.test(rule ?? '') ? [] : [{ table, columns }];
  }
  return getOrCreate(pivotEnds, meta, () =>
    [...em.getMetadata().getAll().values()].flatMap((owner) =>
      owner.relations
        .filter(
          (prop) =>
            prop.kind === ReferenceKind.MANY_TO_MANY && prop.owner && !prop.polymorphic && !prop.inherited,
        )
        .flatMap((prop) => [
          ...(owner === meta ? end(prop, prop.joinColumns) : []),
          ...(isOwn(prop.targetMeta) && !(owner.abstract && !owner.root.inheritanceType)
            ? end(prop, prop.inverseJoinColumns)
            : []),
        ]),
    ),
  );
}

/** The pivot rows that the database would neither delete nor keep on purpose. */
async function unruledEnds(session: Session, model: Model): Promise<PivotEnd[]> {
  const ends = pivotEndsOf(session, session.mapping.metaOf(model));
  if (ends.length === 0) return ends;
  const values = [
    ends.map(({ table }) => session.statement().table(table)),
    ends.map(({ columns }) => `{${columns.map((name) => JSON.stringify(name)).join(',')}}`),
  ];
  const ruled = await session.rows({ text: HAS_RULE, values });
  return ends.filter((_end, index) => !ruled[index]?.[0]);
}

/** Gives the sets of which the database has not deleted every row. Links go only with a row that does go. */
export async function deleteRows(session: Session, sets: readonly RowSet[]): Promise<RowSet[]> {
  const statement = session.statement();
  const deletes: string[] = [];
  const links: string[] = [];
  for (const [index, set] of sets.entries()) {
    const table = session.mapping.metaOf(rootOf(set.model));
    deletes.push(`delete from ${statement.table(table)} where ${rowsWhere(session, statement, table, set)}`);
    for (const { table: pivot, columns } of await unruledEnds(session, set.model))
      links.push(
        `links${links.length} as (delete from ${statement.table(pivot)} where ${tuple(columns.map(quote))} in (select * from gone${index}))`,
      );
  }
  if (deletes.length === 1 && links.length === 0) {
    const { count } = await session.execute(statement.finish(present(deletes[0])));
    return sets.filter(({ ids }) => count < ids.length);
  }
  const keyOf = ({ model }: RowSet) =>
    primaryColumns(session.mapping.metaOf(rootOf(model)))
      .map(({ name }) => quote(name))
      .join(', ');
  const gone = sets.map((set, index) => `gone${index} as (${deletes[index]} returning ${keyOf(set)})`);
  const counts = sets.map((_set, index) => `(select count(*) from gone${index})`);
  const [counted = []] = await session.rows(
    statement.finish(`with ${[...gone, ...links].join(', ')} select ${counts.join(', ')}`),
  );
  return sets.filter(({ ids }, index) => Number(counted[index]) < ids.length);
}
