// Compiles a summary, runs it, and reads its groups.
import { picksOne } from '../../../graph/field-function.js';
import type { Operand } from '../../../plans/read-plan.js';
import { asReadPlan, type Groups, type SummaryPlan, typesOfCells } from '../../../plans/summary-plan.js';
import { WEIGHT } from '../../../request/budget.js';
import type { JsonApiContext } from '../../../request/json-api-context.js';
import type { Session } from '../session.js';
import { countGroups, selectGroups } from '../sql/summary.js';
import { propBehind } from '../sql/values.js';
import { blameRead } from './blame.js';
import { sortValueDecoder, valueDecoder } from './decoders.js';
import { withValidIds } from './opaque-ids.js';
import { restrictionsFor } from './orm-filters.js';

/** A cell that holds a value of a property is read as that property is. */
function decodersFor({ mapping, em }: Session, plan: SummaryPlan) {
  const picked: (Operand | undefined)[] = [
    ...plan.keys,
    undefined,
    ...plan.measures.map(({ use, subject }) => (picksOne(use) ? subject : undefined)),
  ];
  return typesOfCells(plan).map((type, cell) => {
    const operand = picked[cell];
    const prop = operand && propBehind(mapping, plan.model, operand);
    return prop ? valueDecoder(prop, em.getPlatform()) : sortValueDecoder(type, undefined, em.getPlatform());
  });
}

async function readGroups(session: Session, given: SummaryPlan): Promise<Groups> {
  const read = asReadPlan(given);
  const plan = { ...given, where: ((await withValidIds(session, read)) ?? read).where };
  const restrictions = await restrictionsFor(session, read);
  const records = await session.rows(selectGroups(session.statement(restrictions), plan));
  const decoders = decodersFor(session, plan);
  session.spend(records.length * (WEIGHT.row + 2 * decoders.length * WEIGHT.cell));
  const isPastTheEnd = records.length === 0 && plan.offset > 0;
  const [first] = isPastTheEnd
    ? await session.rows(countGroups(session.statement(restrictions), plan))
    : records;
  return {
    rows: records.map((cells) => decoders.map((decode, cell) => decode(cells[cell]))),
    total: Number(first?.at(-1) ?? 0),
  };
}

export function findGroups(session: Session, plan: SummaryPlan, context: JsonApiContext): Promise<Groups> {
  return readGroups(session, plan).catch((error) =>
    Promise.reject(blameRead(error, asReadPlan(plan), context)),
  );
}
