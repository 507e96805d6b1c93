// Only the database knows which texts a key of a type such as `macaddr` can be. Any other is an id that no row has.
import type { Model } from '../../../graph/model.js';
import { isOpaque } from '../../../graph/values/value-type.js';
import {
  allOf,
  type Condition,
  conjuncts,
  IDENTITIES,
  type ReadPlan,
  withIds,
} from '../../../plans/read-plan.js';
import type { Session } from '../session.js';
import { matching } from '../sql/select.js';
import { isBadParameter } from './blame.js';

async function areValid(session: Session, model: Model, ids: readonly string[]): Promise<boolean> {
  const run = (text: string) => session.rows({ text, values: [] });
  const isInTransaction = session.em.isInTransaction();
  const statement = session.statement();
  if (isInTransaction) await run('savepoint jsonapi_ids');
  try {
    await session.rows(
      statement.finish(
        `select ${matching(statement, { model, select: IDENTITIES, where: withIds(ids) })} limit 0`,
      ),
    );
    return true;
  } catch (error) {
    if (!isBadParameter(error)) throw error;
    if (isInTransaction) await run('rollback to savepoint jsonapi_ids');
    return false;
  }
}

/** Past this many ids that are none, the rest count as none too: the answer has enough errors. */
const MOST_INVALID = 100;

/** The plan without those of its ids that the key's type refuses. Nothing where the ids have been checked already. */
export function withValidIds(session: Session, plan: ReadPlan): Promise<ReadPlan> | undefined {
  const term = plan.model.key.parts.some(isOpaque) && conjuncts(plan.where).find((one) => one.kind === 'ids');
  return term && !term.primaryKeys ? sifted(session, plan, term) : undefined;
}

async function sifted(
  session: Session,
  plan: ReadPlan,
  term: Condition & { kind: 'ids' },
): Promise<ReadPlan> {
  let invalid = 0;
  async function sift(ids: readonly string[]): Promise<readonly string[]> {
    if (invalid >= MOST_INVALID) return [];
    if (await areValid(session, plan.model, ids)) return ids;
    if (ids.length === 1) return (invalid++, []);
    const half = Math.ceil(ids.length / 2);
    return [...(await sift(ids.slice(0, half))), ...(await sift(ids.slice(half)))];
  }
  const valid = withIds(await sift(term.ids));
  return { ...plan, where: allOf(...conjuncts(plan.where).map((other) => (other === term ? valid : other))) };
}
