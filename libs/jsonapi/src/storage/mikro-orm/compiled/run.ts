// Runs a compiled step: decides what its statement can do by itself, and whether that has gone through.
import type { DatabaseError } from 'pg';
import { present } from '../../../../../protocol/src/index.js';
import type { Model } from '../../../graph/model.js';
import { stepsIn, stepsWithin, testPaths } from '../../../planning/read/plan-paths.js';
import { allOf, IDENTITIES, type Step, withIds } from '../../../planning/read/read-plan.js';
import type { CompiledStep } from '../../../planning/write/write-plan.js';
import type { Stored } from '../../repositories.js';
import { isRefusal } from '../errors.js';
import { Instances } from '../read/instances.js';
import { restrictionsFor } from '../read/orm-filters.js';
import { findRows, spendOn } from '../read/reads.js';
import type { Session } from '../session.js';
import type { Restrictions } from '../sql/statement.js';
import { deleteRows } from '../write/deletes.js';
import { isPlainKey } from './allowed.js';
import { columnsSetBy } from './cells.js';
import type { TableTraits, Traits } from './table-traits.js';
import { readBy } from './write-sql.js';

const NOT_THROUGH = 'the compiled statement did not go through';
const ONE_BY_ONE = 'the order of the operations may matter';

/** Lost races and connections, time limits, and a transaction that is spoilt: the unit of work would fare no better. */
const NOT_ABOUT_THE_WRITE = /^(25|40|5[3578])/;

/** Whether the rows that some steps lead to may change with the step's own. A formula or a view may read any table. */
function leadsBack({ mapping }: Session, model: Model, steps: readonly Step[]): boolean {
  return steps.some(({ relation: { target, pivot, heldBy }, where }) => {
    if (heldBy === 'self' && !where && target === model) return false;
    const { expression, props } = mapping.metaOf(target);
    return target === model || pivot?.model === model || !!expression || props.some(({ formula }) => formula);
  });
}

async function remove(
  session: Session,
  traits: TableTraits,
  { model, rows, rule }: CompiledStep,
  isFiltered: boolean,
) {
  if (traits.triggered.includes('delete')) return 'a trigger sees it';
  const steps = stepsIn(rule);
  const isOrdered =
    traits.hasDeleteOrder ||
    isFiltered ||
    leadsBack(session, model, steps) ||
    steps.some(({ relation }) => relation.heldBy !== 'self');
  if (rows.length > 1 && isOrdered) return ONE_BY_ONE;
  const where = allOf(withIds(rows.map(({ id }) => present(id))), rule);
  const { rows: found } = await findRows(session, { model, select: IDENTITIES, where, use: 'delete' });
  if (found.length < rows.length || session.unlocked.size > 0) return NOT_THROUGH;
  const spared = await deleteRows(session, [{ model, ids: found.map(({ id }) => id) }]);
  return spared.length > 0 ? NOT_THROUGH : { identities: found, rows: [] };
}

async function save(session: Session, traits: TableTraits, step: CompiledStep, restrictions: Restrictions) {
  const { model, kind, rows, links, rule, resultRule, select, isLastUpTo } = step;
  const meta = session.mapping.metaOf(model);
  if (kind === 'update' && traits.watchesColumns) return 'a trigger watches some of its columns';
  if (!links.every(({ relation }) => isPlainKey(relation.target.key) && !relation.target.readOnly))
    return 'the key of a target is not one plain column of a table';
  const columns = columnsSetBy(session.statement(), step);
  if (typeof columns === 'string') return columns;

  const hasTrigger = traits.triggered.includes(kind);
  // The statement's own `select` sees the written rows, but all tables as they were before it.
  const isInline =
    !hasTrigger &&
    restrictions.size === 0 &&
    !meta.props.some(({ formula }) => formula) &&
    !leadsBack(session, model, [
      ...stepsIn(resultRule),
      ...stepsWithin([select.links, ...testPaths(select)]),
    ]);
  if (rows.length > 1) {
    const written = [...columns, ...links.flatMap(({ relation }) => session.mapping.joinOf(relation).own)];
    const isOrdered =
      kind === 'update'
        ? written.some(({ name }) => traits.unique.includes(name))
        : columns.some(({ name }) => traits.selfLinks.includes(name));
    if (!isInline || isOrdered || leadsBack(session, model, [...stepsIn(rule), ...stepsWithin([links])]))
      return ONE_BY_ONE;
  }

  const mostBytes = isInline && rows.length === 1 ? isLastUpTo : undefined;
  const { sql, projection } = session.sqlCache.write(session, restrictions, {
    step,
    columns,
    hasTrigger,
    isInline,
    mostBytes,
  });
  const records = await session.rows(sql);
  spendOn(session, records);
  const instances = new Instances(session, undefined);
  const written = records.map((cells) => projection.read(cells, instances.hydrate));
  const ids = [...new Set(written.map(({ id }) => id))];
  if (ids.length < rows.length) return NOT_THROUGH;
  if (isInline) return { identities: written, rows: written };
  const again = await findRows(session, { model, select, where: allOf(withIds(ids), resultRule) });
  return resultRule && again.rows.length < rows.length
    ? NOT_THROUGH
    : { identities: written, rows: again.rows };
}

/** A constraint or a trigger refuses a row only once its checks have passed, so the unit of work would end the same. */
const refusesRow = ({ code = '', table }: Partial<DatabaseError>) =>
  code.startsWith('P0') || (code.startsWith('23') && !!table);

export async function runCompiled(
  session: Session,
  known: Traits,
  step: CompiledStep,
): Promise<Stored | string> {
  const { model, kind, rows } = step;
  const table = session.statement().table(session.mapping.metaOf(model));
  // A constraint that a migration has just added may make the order of a set matter.
  const traits = await known.of(session, table, rows.length > 1 && kind !== 'insert');
  if (!traits.isPlain) return 'its table is not an ordinary one, or has rules or policies';
  const restrictions = await restrictionsFor(session, readBy(step));
  try {
    return await (kind === 'delete'
      ? remove(session, traits, step, restrictions.size > 0)
      : save(session, traits, step, restrictions));
  } catch (thrown) {
    const error = thrown as Partial<DatabaseError>;
    if (!isRefusal(error) || NOT_ABOUT_THE_WRITE.test(error.code ?? '')) throw thrown;
    if (rows.length === 1 && refusesRow(error)) throw thrown;
    return NOT_THROUGH;
  }
}
