import { rootOf } from '../../../graph/model.js';
import { conjuncts, type ReadPlan } from '../../../planning/read/read-plan.js';
import type { Session } from '../session.js';
import type { Cells } from '../sql/projection.js';
import type { Select } from '../sql/select.js';

/** After waiting for a lock, PostgreSQL reads the locked row anew, but not the rows that are joined to it or asked about. */
const LOOKS_ELSEWHERE = /\b(join|select)\b.*\b(join|select)\b/is;

/**
 * Locks the rows of a plan, and gives them as they are once the locks are held. A row that cannot be locked, as
 * under a policy that allows no update, is given all the same: the statement that writes it has the last word.
 */
export async function readLocked(
  session: Session,
  plan: ReadPlan,
  { sql, lock, projection }: Select,
): Promise<[rows: Cells[], locked: ReadonlySet<string>]> {
  const locked = new Set<string>();
  const meta = session.mapping.metaOf(rootOf(plan.model));
  if (meta.virtual || !(await session.factsOf(meta)).canLock) return [await session.rows(sql), locked];
  const wanted = conjuncts(plan.where).find((term) => term.kind === 'ids')?.ids.length;
  for (let isRetry = false; ; isRetry = true) {
    const before = locked.size;
    const locking = { ...sql, text: sql.text + lock };
    const [got = [], again] = await session.rowsOfEach(
      LOOKS_ELSEWHERE.test(sql.text) ? [locking, sql] : [locking],
    );
    for (const cells of got) locked.add(projection.idOf(cells));
    if (!again && got.length === wanted) return [got, locked];
    const rows = again ?? (await session.rows(sql));
    if (rows.every((cells) => locked.has(projection.idOf(cells))) || (isRetry && locked.size === before))
      return [rows, locked];
  }
}
