import { getOrCreate } from '../../../protocol/src/index.js';
import type { Property } from '../graph/model.js';
import { resourceFor, type ResourceType } from '../graph/resource-type.js';
import { fromJson, unbounded } from '../graph/values/from-json.js';
import { toJson } from '../graph/values/to-json.js';
import { ValueError } from '../graph/values/value-type.js';
import { type Operand, type Step, withIds } from '../plans/read-plan.js';
import { follow, matches, type Related } from '../storage/memory/evaluate.js';
import type { Row } from '../storage/repository.js';

const RECKONED_WITH = ['integer', 'float', 'bigint', 'decimal', 'timestamp', 'date', 'interval'];

/** A mask such as `***` in place of a number or a date counts as null. */
function withoutMasks(property: Property): Property {
  const type = unbounded(property.type);
  if (!RECKONED_WITH.includes(type.kind)) return property;
  function get(entity: object): unknown {
    const value = property.get(entity);
    try {
      fromJson(type, toJson(type, value));
      return value;
    } catch (error) {
      if (error instanceof ValueError) return null;
      throw error;
    }
  }
  return { ...property, get };
}

/** Makes operands ready to be read from entities that `onSerialize` is about to change. */
export class ShownValues {
  /** The entities whose attributes the operands read, by their own subtype. */
  readonly holders = new Map<ResourceType, Set<object>>();

  constructor(private readonly related: Related) {}

  /** The rules in an operand judge what is stored, so they are answered now. `owner` has its attribute, if that may be masked. */
  settle(operand: Operand, rows: readonly Row[], owner: ResourceType | undefined): Operand {
    const reached = (via: readonly Step[]) => rows.flatMap((row) => follow(via, row, this.related));
    if (operand.kind === 'property' && owner) {
      for (const { model, values } of reached(operand.via))
        getOrCreate(this.holders, resourceFor(owner, model), () => new Set()).add(values);
      return { ...operand, property: withoutMasks(operand.property) };
    }
    if (!('subject' in operand)) return operand;
    const subject = this.settle(
      operand.subject,
      operand.kind === 'aggregate' ? reached(operand.via) : rows,
      owner,
    );
    if (operand.kind !== 'masked') return { ...operand, subject };
    const showing = rows.filter((row) => matches(operand.when, row, this.related));
    return { ...operand, subject, when: withIds(showing.map(({ id }) => id)) };
  }
}
