import { present } from '../../../../../protocol/src/index.js';
import { rootOf } from '../../../graph/model.js';
import { isLocalPlan } from '../../../plans/locality.js';
import { conjuncts, countOf, type ReadPlan } from '../../../plans/read-plan.js';
import { isSurvived } from '../connection/send.js';
import type { Session } from '../session.js';
import type { Cells } from '../sql/projection.js';
import type { Select } from '../sql/select.js';
import type { TableFacts } from '../tables.js';

/** PostgreSQL cannot lock the rows of this relation, or the role may not. */
const CANNOT_LOCK = /^(0A000|42809|42501)$/;

type Locked = [rows: Cells[], locked: ReadonlySet<string>];

/**
 * After waiting for a lock, PostgreSQL reads the locked row anew, but all other rows as they were before the wait.
 * So unless the plan is local, a second statement reads the rows once the locks are held.
 */
async function lockAndRead(
  session: Session,
  plan: ReadPlan,
  select: Select,
  facts: TableFacts,
): Promise<Locked> {
  const { sql, lock, projection, isOneTable } = select;
  const locking = { ...sql, text: sql.text + lock, isTentative: true };
  const isEnough = facts.isOrdinary && isOneTable && isLocalPlan(plan);
  const named = conjuncts(plan.where).find((term) => term.kind === 'ids');
  const locked = new Set<string>();
  for (let isFirst = true; ; isFirst = false) {
    const before = locked.size;
    const [got, again] = await session.executeAll(isEnough ? [locking] : [locking, sql]);
    const { rows: held } = present(got);
    for (const cells of held) locked.add(projection.exactIdOf(cells));
    if (!again && named && held.length >= countOf(named)) return [held, locked];
    // A row that has come to match during the wait is not locked yet.
    const rows = again?.rows ?? (await session.rows(sql));
    const areLocked = rows.every((cells) => locked.has(projection.exactIdOf(cells)));
    if (areLocked || (!isFirst && locked.size === before)) return [rows, locked];
  }
}

/**
 * Locks the rows of a plan, and gives them as they are once the locks are held. A row that cannot be locked, as
 * under a policy that allows no update, is given all the same: the statement that writes it has the last word.
 */
export async function readLocked(session: Session, plan: ReadPlan, select: Select): Promise<Locked> {
  const meta = session.mapping.metaOf(rootOf(plan.model));
  const facts = meta.virtual ? undefined : await session.factsOf(meta);
  try {
    if (facts?.canLock) return await lockAndRead(session, plan, select, facts);
  } catch (error) {
    // A migration or a grant may have outdated the facts.
    if (!isSurvived(error) || !CANNOT_LOCK.test(String(error.code))) throw error;
    if ((await session.factsOf(meta, true)).canLock) throw error;
  }
  return [await session.rows(select.sql), new Set()];
}
