// Compiles a plan, runs it, and reads the rows.
import { getOrCreate, present } from '../../../../../protocol/src/index.js';
import { IDENTITIES, type ReadPlan, withIds } from '../../../planning/read/read-plan.js';
import { idsIn, withRows } from '../../members.js';
import { tooManyResources } from '../../reader.js';
import type { Found, Parents, Row } from '../../repository.js';
import type { Access } from '../access.js';
import { matching, selectMembers, selectRows } from '../sql/select.js';
import { Statement } from '../sql/statement.js';
import { idDecoder } from './decoders.js';
import { type Instances, instancesIn } from './instances.js';
import { restrictionsFor } from './orm-filters.js';

/** Parents may share their members, so an answer can have more links than resources. */
const LINKS_PER_RESOURCE = 20;

/** What a write loads belongs to its transaction. What a read loads is detached. */
function instancesFor({ em }: Access, { use }: ReadPlan): Instances {
  return instancesIn(() =>
    use ? em : em.fork({ keepTransactionContext: true, disableContextResolution: true }),
  );
}

async function totalOf({ run }: Access, statement: Statement, plan: ReadPlan, read: number): Promise<number> {
  const { offset = 0, limit = Infinity } = plan;
  if (read < limit && (read > 0 || offset === 0) && !plan.seek) return offset + read;
  const rest = matching(statement, plan);
  if (plan.total === 'exact') return Number((await run(statement.finish(`select count(*) ${rest}`)))[0]?.[0]);
  const [[explained] = []] = await run(statement.finish(`explain (format json) select 1 ${rest}`));
  const estimate = (explained as [{ Plan: { 'Plan Rows': number } }])[0].Plan['Plan Rows'];
  return read > 0 ? Math.max(estimate, offset + read) : Math.min(estimate, offset);
}

export async function findRows(access: Access, plan: ReadPlan): Promise<Found> {
  const { mapping, em, run } = access;
  const restrictions = await restrictionsFor(mapping, em, plan);
  const { sql, projection, totalAt } = selectRows(new Statement(mapping, em, restrictions), plan);
  // After waiting for a lock, PostgreSQL reads the locked row anew but not the rows joined to it.
  if ((plan.use === 'update' || plan.use === 'delete') && sql.text.includes(' join ')) await run(sql);
  const records = await run(sql);
  const instances = instancesFor(access, plan);
  const rows = records.map((cells) => projection.read(cells, instances.hydrate));
  await instances.announce();
  if (plan.total === undefined || plan.total === 'none') return { rows };
  const counted = totalAt === undefined ? undefined : records[0]?.[totalAt];
  const total =
    counted ?? (await totalOf(access, new Statement(mapping, em, restrictions), plan, rows.length));
  return { rows, total: Number(total) };
}

async function findLinked(access: Access, plan: ReadPlan, parents: Parents): Promise<Map<string, Found>> {
  const { mapping, em, run } = access;
  const { relation } = parents;
  const most = parents.most * (relation.heldBy === 'target' ? 1 : LINKS_PER_RESOURCE);
  const statement = new Statement(mapping, em, await restrictionsFor(mapping, em, plan, relation));
  const select = selectMembers(statement, plan, { ...parents, most: most + 1 });
  const { projection, numberAt, totalAt } = select;
  const parentOf = idDecoder(relation.model, select.parentAt);
  const instances = instancesFor(access, plan);

  const noTotal = plan.limit === undefined || plan.total === 'none' ? undefined : 0;
  const members = new Map(parents.ids.map((id) => [id, { rows: [] as Row[], total: noTotal }]));
  let links = 0;
  for (const cells of await run(select.sql)) {
    const found = getOrCreate(members, present(parentOf(cells)), () => ({ rows: [], total: noTotal }));
    if (totalAt !== undefined) found.total = Number(cells[totalAt]);
    if (numberAt !== undefined && Number(cells[numberAt]) <= (plan.offset ?? 0)) continue;
    if (++links > most) throw tooManyResources(parents.most);
    found.rows.push(projection.read(cells, instances.hydrate));
  }
  await instances.announce();
  return members;
}

/** Members that parents can share are found by their keys first, so that each is read once. */
export async function findMembers(
  access: Access,
  plan: ReadPlan,
  parents: Parents,
): Promise<Map<string, Found>> {
  const { model, select, use } = plan;
  const wantsKeysOnly = !use && select.properties?.length === 0 && select.links.length === 0;
  if (parents.relation.heldBy === 'target' || parents.ids.length === 1 || wantsKeysOnly)
    return findLinked(access, plan, parents);

  const members = await findLinked(access, { ...plan, select: IDENTITIES, use: undefined }, parents);
  const ids = idsIn(members);
  if (ids.length > parents.most) throw tooManyResources(parents.most);
  const { rows } =
    ids.length === 0
      ? { rows: [] }
      : await findRows(access, { model, select, use, where: withIds(ids), through: parents.relation });
  return withRows(members, rows);
}
