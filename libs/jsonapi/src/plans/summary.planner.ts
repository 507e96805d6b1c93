import { Injectable } from '@nestjs/common';
import { formatDecimal, parseDecimal, present, type Summary } from '../../../protocol/src/index.js';
import { JSON_NUMBER, picksOne } from '../graph/field-function.js';
import { joinId, keyText } from '../graph/ids.js';
import type { ResourceType } from '../graph/resource-type.js';
import { numberFromText } from '../graph/values/numbers.js';
import { toJson } from '../graph/values/to-json.js';
import { encodeId, encodeValue } from '../graph/wire.js';
import type { Context } from '../request/context.js';
import { applyTo, attributeAt, resolveOperand, signatureFor } from '../rules/resolve-operand.js';
import { Rules } from '../rules/rules.js';
import { type End, masked, operandsAt } from '../rules/walk.js';
import { ranked } from './order.js';
import { type Operand, typeOf } from './read-plan.js';
import type { Measure, SummaryPlan } from './summary-plan.js';

/** One column of a summary, in terms of the cells of a group. */
interface Column {
  readonly sortedBy: readonly number[];
  /** Its value on the wire. */
  write(cells: readonly unknown[]): unknown;
}

export interface PlannedSummary extends Pick<SummaryPlan, 'keys' | 'measures' | 'order'> {
  readonly columns: readonly Column[];
  /** For each operand that is made of an attribute which `onSerialize` could mask, the resource which has that. */
  readonly owners: ReadonlyMap<Operand, ResourceType>;
}

/** What a value is, once the masks and the functions that only pick one of their values are taken off. */
function bare(operand: Operand): Operand {
  const isAsItWas = operand.kind === 'masked' || (operand.kind === 'aggregate' && picksOne(operand.use));
  return isAsItWas ? bare(operand.subject) : operand;
}

/** A number in JSON stays a JSON number, and so does its sum. */
function isJsonNumber(operand: Operand): boolean {
  if (operand.kind === 'json') return operand.as === JSON_NUMBER;
  return 'subject' in operand && typeOf(operand).kind === 'decimal' && isJsonNumber(operand.subject);
}

/** How the value of an operand is written: as its field is, unless a function has made another of it. */
function writerFor(end: End, given: Operand): (value: unknown) => unknown {
  const operand = bare(given);
  const type = typeOf(operand);
  const attribute = operand.kind === 'property' && attributeAt(end);
  if (attribute) return (value) => encodeValue(attribute, value);
  if (operand.kind === 'key') return (value) => encodeId(present(end.resource), keyText(type, value));
  if (isJsonNumber(operand)) return (value) => numberFromText(String(value));
  const isAverage = operand.kind === 'aggregate' && operand.use.name === 'avg';
  if (!isAverage || type.kind !== 'decimal') return (value) => toJson(type, value);
  return (value) => {
    const decimal = parseDecimal(String(value));
    return decimal ? formatDecimal(decimal, type.scale) : value;
  };
}

function columnAt(cell: number, write: (value: unknown) => unknown): Column {
  return { sortedBy: [cell], write: (cells) => (cells[cell] === null ? null : write(cells[cell])) };
}

/** Adds the operands for one key of the groups to `keys`. */
function keyColumn(end: End, operands: readonly Operand[], keys: Operand[]): Column {
  const cells = operands.map((operand) => keys.push(operand) - 1);
  if (operands.length > 1) {
    const write = (row: readonly unknown[]) => {
      const parts = cells.map((cell) => row[cell]);
      if (parts.includes(null)) return null;
      const texts = operands.map((operand, part) => keyText(typeOf(operand), parts[part]));
      return encodeId(present(end.resource), joinId(texts));
    };
    return { sortedBy: cells, write };
  }
  const operand = present(operands[0]);
  const rank = ranked(operand).filter((one) => one !== operand);
  const column = columnAt(present(cells[0]), writerFor(end, operand));
  return { ...column, sortedBy: [...rank.map((one) => keys.push(one) - 1), ...cells] };
}

/** Applies the rules to the columns of a summary. A value that a row hides is null, and so is one of a hidden row. */
@Injectable()
export class SummaryPlanner {
  constructor(private readonly rules: Rules) {}

  async plan(context: Context, resource: ResourceType, summary: Summary): Promise<PlannedSummary> {
    const [start, guard] = [{ model: resource.model, resource }, this.rules.guard(context)];
    const keys: Operand[] = [];
    const measures: Measure[] = [];
    const columns: Column[] = [];
    const owners = new Map<Operand, ResourceType>();
    const note = (end: End, operands: readonly Operand[]) => {
      if (end.resource && attributeAt(end)?.isUnmasked === false)
        for (const operand of operands) owners.set(operand, end.resource);
    };

    for (const by of summary.groupBy) {
      const end = await resolveOperand(start, by, 'groupBy', guard);
      const known = keys.length;
      columns.push(
        keyColumn(
          end,
          operandsAt(end, by).map((one) => masked(end, one)),
          keys,
        ),
      );
      note(end, keys.slice(known));
    }
    for (const { name, operand } of summary.aggregates) {
      if (!operand) {
        columns.push(columnAt(keys.length, Number));
        continue;
      }
      const end = await resolveOperand(start, operand, 'summaryOf', guard);
      const measure = applyTo(signatureFor(name, guard), end, operand);
      const cell = keys.length + measures.push(measure);
      columns.push(columnAt(cell, writerFor(end, { kind: 'aggregate', via: [], ...measure })));
      note(end, [measure.subject]);
    }

    const byKeys = summary.groupBy.map((_by, column) => ({ column, descending: false }));
    const order = [...summary.sort, ...byKeys].flatMap(({ column, descending }) =>
      present(columns[column]).sortedBy.map((cell) => ({ cell, descending })),
    );
    return { keys, measures, order, columns, owners };
  }
}
