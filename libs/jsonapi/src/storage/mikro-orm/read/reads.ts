// Compiles a plan, runs it, and reads the rows.
import { getOrCreate, present } from '../../../../../protocol/src/index.js';
import { loadedOf } from '../../../graph/mikro-orm/internals.js';
import { rowKeyOf } from '../../../graph/mikro-orm/keys.js';
import { exactId, type Identity, type Model } from '../../../graph/model.js';
import { IDENTITIES, INSTANCES, type ReadPlan, theseRows } from '../../../plans/read-plan.js';
import type { RowSet } from '../../../plans/write-plan.js';
import { WEIGHT } from '../../../request/budget.js';
import { rowsIn, withRows } from '../../members.js';
import { tooManyResources } from '../../refusals.js';
import type { Found, Parents, Row } from '../../repository.js';
import type { Session } from '../session.js';
import type { Cells } from '../sql/projection.js';
import { matching } from '../sql/select.js';
import type { Statement } from '../sql/statement.js';
import { idDecoder } from './decoders.js';
import { Instances } from './instances.js';
import { readLocked } from './locks.js';
import { withValidIds } from './opaque-ids.js';
import { restrictionsFor } from './orm-filters.js';

/** Parents may share their members, so an answer can have more links than resources. */
const LINKS_PER_RESOURCE = 20;

async function totalOf(
  session: Session,
  statement: Statement,
  plan: ReadPlan,
  read: number,
): Promise<number> {
  const { offset = 0, limit = Infinity } = plan;
  if (read < limit && (read > 0 || offset === 0) && !plan.seek) return offset + read;
  const rest = matching(statement, plan);
  if (plan.total === 'exact')
    return Number((await session.rows(statement.finish(`select count(*) ${rest}`)))[0]?.[0]);
  const [[explained] = []] = await session.rows(statement.finish(`explain (format json) select 1 ${rest}`));
  const estimate = (explained as [{ Plan: { 'Plan Rows': number } }])[0].Plan['Plan Rows'];
  return read > 0 ? Math.max(estimate, offset + read) : Math.min(estimate, offset);
}

/** `written` is the model that the operation in hand writes. */
export function findRows(session: Session, plan: ReadPlan, written?: Model): Promise<Found> {
  const sifting = withValidIds(session, plan);
  return sifting
    ? sifting.then((valid) => readRows(session, valid, written))
    : readRows(session, plan, written);
}

export function spendOn(session: Session, records: readonly Cells[]): void {
  session.spend(records.length * (WEIGHT.row + (records[0]?.length ?? 0) * WEIGHT.cell));
}

async function readRows(session: Session, plan: ReadPlan, written: Model | undefined): Promise<Found> {
  const restrictions = await restrictionsFor(session, plan);
  const select = session.sqlCache.rows(session, restrictions, plan);
  const { projection, totalAt, digestAt } = select;
  const [records, locked] = select.lock
    ? await readLocked(session, plan, select)
    : [await session.rows(select.sql)];
  spendOn(session, records);
  const instances = new Instances(session, plan);
  const rows = records.map((cells) => projection.read(cells, instances.hydrate));
  for (const row of locked ? rows : [])
    if (!locked?.has(exactId(row))) session.unlocked.set(row.values, undefined);
  await instances.complete(written);
  if (locked && plan.select.lazyInstances) await refreshLoaded(session, { model: plan.model, rows });
  if (plan.total === undefined || plan.total === 'none') return { rows };
  const [first = []] = records;
  const total =
    first[totalAt ?? -1] ?? (await totalOf(session, session.statement(restrictions), plan, rows.length));
  return { rows, total: Number(total), digest: first[digestAt ?? -1] as string | undefined };
}

async function findLinked(session: Session, plan: ReadPlan, parents: Parents): Promise<Map<string, Found>> {
  const { relation } = parents;
  const most = parents.most * (relation.heldBy === 'target' ? 1 : LINKS_PER_RESOURCE);
  const restrictions = await restrictionsFor(session, plan, relation);
  const select = session.sqlCache.members(
    session,
    restrictions,
    (await withValidIds(session, plan)) ?? plan,
    {
      ...parents,
      most: most + 1,
    },
  );
  const { projection, numberAt, totalAt } = select;
  const parentOf = idDecoder(relation.model.key, select.parentAt);
  const instances = new Instances(session, plan);

  const noTotal = plan.limit === undefined || plan.total === 'none' ? undefined : 0;
  const members = new Map(parents.ids.map((id) => [id, { rows: [] as Row[], total: noTotal }]));
  let links = 0;
  const records = await session.rows(select.sql);
  spendOn(session, records);
  for (const cells of records) {
    const found = getOrCreate(members, present(parentOf(cells)), () => ({ rows: [], total: noTotal }));
    if (totalAt !== undefined) found.total = Number(cells[totalAt]);
    if (numberAt !== undefined && Number(cells[numberAt]) <= (plan.offset ?? 0)) continue;
    if (++links > most) throw tooManyResources(parents.most);
    found.rows.push(projection.read(cells, instances.hydrate));
  }
  await instances.complete(undefined);
  return members;
}

/** Members that parents can share are found by their keys first, so that each is read once. */
export async function findMembers(
  session: Session,
  plan: ReadPlan,
  parents: Parents,
): Promise<Map<string, Found>> {
  const { model, select, use } = plan;
  const wantsKeysOnly = !use && select.properties?.length === 0 && select.links.length === 0 && !select.tests;
  if (parents.relation.heldBy === 'target' || parents.ids.length === 1 || wantsKeysOnly)
    return findLinked(session, plan, parents);

  const members = await findLinked(session, { ...plan, select: IDENTITIES, use: undefined }, parents);
  const found = rowsIn(members);
  if (found.length > parents.most) throw tooManyResources(parents.most);
  const { rows } =
    found.length === 0
      ? { rows: [] }
      : await findRows(session, { model, select, use, where: theseRows(found), through: parents.relation });
  return withRows(members, rows);
}

/** Those of the rows that the transaction holds as entities. */
export function loadedAmong({ em, mapping }: Session, { model, rows }: RowSet): Identity[] {
  const entities = [...loadedOf(em, mapping.metaOf(model)).values()];
  const loaded = new Set(entities.map((entity) => rowKeyOf(model).read(entity)));
  return loaded.size > 0 ? rows.filter((row) => loaded.has(exactId(row))) : [];
}

/** For rows that are locked or written as no entities. Code that has loaded one, such as `onAuthorize`, must not find it as it was. */
export function refreshLoaded(session: Session, set: RowSet): Promise<unknown> | undefined {
  const loaded = loadedAmong(session, set);
  if (loaded.length === 0) return undefined;
  return findRows(session, {
    model: set.model,
    select: INSTANCES,
    where: theseRows(loaded),
    use: 'link',
    unfiltered: true,
  });
}
