// The inserts and updates of rows that are no entities: the request's values become the library's statements.
import { type EntityProperty, isRaw, ReferenceKind, ValidationError } from '@mikro-orm/core';
import { present, readMember, writeMember } from '../../../../../protocol/src/index.js';
import { dataOf } from '../../../graph/mikro-orm/internals.js';
import { rowKeyOf } from '../../../graph/mikro-orm/keys.js';
import { exactId, identityIn, type Model } from '../../../graph/model.js';
import { isLocalPlan } from '../../../plans/locality.js';
import { IDENTITIES, type ReadPlan } from '../../../plans/read-plan.js';
import type { PlainRow, PlainStep, Stored } from '../../../plans/write-plan.js';
import type { Row } from '../../repository.js';
import { holdsLink } from '../mapping.js';
import { Instances } from '../read/instances.js';
import { restrictionsFor } from '../read/orm-filters.js';
import { refreshLoaded, spendOn } from '../read/reads.js';
import type { Session } from '../session.js';
import type { Cells } from '../sql/projection.js';
import type { Returning } from '../sql/select.js';
import { cellsOf, type Payload } from './cells.js';
import { expectedVersion, insertRows, type Target, type Update, updateRows } from './statements.js';

/** What MikroORM's flush would have made of the row. */
function payloadOf(
  { em, mapping }: Session,
  model: Model,
  { stored, values, changed, links }: PlainRow,
): Payload {
  const meta = mapping.metaOf(model) as Payload['meta'];
  for (const prop of stored ? [] : meta.props)
    if (
      (prop.default ?? null) !== null &&
      !isRaw(prop.default) &&
      readMember(values, prop.name) === undefined
    )
      writeMember(values, prop.name, prop.default);
  const all = dataOf(em, values) as Record<string, unknown>;
  const payload = stored ? Object.fromEntries(changed.map((name) => [name, all[name]])) : all;
  for (const [{ name }, target] of links) payload[name] = target ? exactId(target) : null;
  const missing =
    !stored && em.config.get('validateRequired') && meta.props.find((prop) => isMissing(prop, payload));
  if (missing) throw ValidationError.propertyRequired(values, missing);
  return { meta, payload, entity: values } as Payload;
}

const isMissing = (prop: EntityProperty, payload: Record<string, unknown>) =>
  (payload[prop.name] ?? null) === null &&
  (prop.kind === ReferenceKind.SCALAR || holdsLink(prop)) &&
  prop.persist !== false &&
  !(prop.nullable || prop.autoincrement || prop.defaultRaw || prop.generated || prop.formula || prop.version);

/** The list for what the step wants of its rows, if the statement that writes a row can tell that. */
async function returningWanted(session: Session, plan: ReadPlan): Promise<Returning | undefined> {
  if (!isLocalPlan(plan) || !(await session.factsOf(session.mapping.metaOf(plan.model))).isOrdinary)
    return undefined;
  if ((await restrictionsFor(session, plan)).size > 0) return undefined;
  const returning = session.sqlCache.returning(session, plan);
  return returning.isOneTable ? returning : undefined;
}

async function update(
  session: Session,
  target: Target,
  { rows, rule }: PlainStep,
): Promise<(Cells | undefined)[]> {
  const { model, table } = target;
  const updates = rows.map((row): Update | undefined => {
    const stored = present(row.stored);
    if (row.changed.length + row.links.length === 0) return undefined;
    return {
      rows: [stored],
      cells: cellsOf(session, model, payloadOf(session, model, row), false),
      rule: session.unlocked.has(stored.values) ? rule : undefined,
      expected: expectedVersion(table, stored.values),
      entity: row.values,
    };
  });
  const due = updates.filter((one) => one !== undefined);
  const returned = due.length > 0 ? await updateRows(session, target, due) : [];
  await refreshLoaded(session, { model, rows: due.flatMap((one) => one.rows) });
  return updates.map((one) => one && returned.shift()?.[0]);
}

export async function savePlain(session: Session, step: PlainStep): Promise<Stored> {
  const { kind, rows, resource, wanted: select } = step;
  const { model } = resource;
  const wanted = await returningWanted(session, { model, select });
  const { sql, alias, projection, triggerAt } =
    wanted ?? session.sqlCache.returning(session, { model, select: IDENTITIES });
  const isKeyMade = ({ values }: PlainRow) =>
    [model.key, rowKeyOf(model)].some((key) => key.read(values) === undefined);
  const isNeeded = !!wanted || (kind === 'insert' && rows.some(isKeyMade));
  const target = { model, table: session.mapping.metaOf(model), returned: sql, alias, isNeeded };
  const insertOf = (row: PlainRow) => ({
    cells: cellsOf(session, model, payloadOf(session, model, row), true),
    id: model.key.read(row.values),
  });
  const records = await (kind === 'insert'
    ? insertRows(session, target, rows.map(insertOf))
    : update(session, target, step));

  const given = records.filter((cells) => cells !== undefined);
  spendOn(session, given);
  const instances = new Instances(session, { select });
  const read = records.map((cells) => cells && projection.read(cells, instances.hydrate));
  await instances.complete(undefined);
  // A trigger may change a row after its statement has returned it.
  const areFinal = wanted && given.length === rows.length && !given.some((cells) => cells[triggerAt]);
  return {
    identities: rows.map((row, index) => read[index] ?? row.stored ?? identityIn(model, row.values)),
    rows: areFinal ? (read as Row[]) : undefined,
  };
}
