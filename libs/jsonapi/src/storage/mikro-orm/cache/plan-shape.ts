// The shape of a plan: all of it that bears on its SQL, which is all but the values that become parameters.
import { getOrCreate, present } from '../../../../../protocol/src/index.js';
import {
  type Condition,
  type Operand,
  type ReadPlan,
  type RowNames,
  type Selection,
  type Step,
  typeOf,
} from '../../../plans/read-plan.js';
import type { Parents } from '../../repository.js';

/** No text that PostgreSQL can hold has a NUL, so no value is taken for a hole. */
export const HOLE = '\u0000';

/** The kinds whose texts and numbers are bound as they are. */
const BOUND_AS_IS = /^(text|uuid|enum|integer|float|bigint|decimal)$/;

const numbers = new WeakMap<object, number>();
let counted = 0;

/** Stands for a model, a relation or a property. */
const numberOf = (part: object | undefined) => (part ? getOrCreate(numbers, part, () => counted++) : '');

/** Takes a plan apart. Each method gives its part back with holes in place of values. */
export class PlanShape {
  /** The same for all plans that differ only in their values. */
  key = '';
  /** What the holes stand for, by their numbers. */
  readonly values: unknown[] = [];
  /** Off once a part is met whose SQL may depend on a value, or comes from code of the host's. */
  isKnown = true;
  /** A relation is joined once for each condition that it has, so the same one must stay the same. */
  private readonly scopes: (readonly [given: Condition, copy: Condition])[] = [];

  plan(plan: ReadPlan): ReadPlan {
    const { model, through, select, where, pivot, order, seek, offset, limit } = plan;
    this.key += `${numberOf(model)} ${numberOf(through)} ${plan.total} ${plan.digest} ${plan.sortValues} ${plan.use} `;
    return {
      ...plan,
      select: this.selection(select),
      where: this.optional(where),
      pivot: this.optional(pivot),
      order: this.list(order, ({ operand, descending }) => {
        this.key += descending ? '-' : '+';
        return { operand: this.operand(operand), descending };
      }),
      seek: this.list(seek, (range) => this.condition(range)),
      offset: offset ? (this.hole(offset) as number) : (this.note(offset), offset),
      limit: limit === undefined ? undefined : (this.hole(limit) as number),
    };
  }

  parents(parents: Parents): Parents {
    this.key += `${numberOf(parents.relation)} ${parents.most} `;
    return { ...parents, ...this.names(parents) };
  }

  /** Only the primary keys go into a statement, where there are any. */
  private names({ ids, primaryKeys }: RowNames): RowNames {
    this.note(!primaryKeys);
    const holes = this.holes(primaryKeys ?? ids) as string[];
    return { ids: holes, primaryKeys: primaryKeys && holes };
  }

  private selection(select: Selection): Selection {
    const { properties, skipped, lazyInstances, links, tests } = select;
    for (const some of [properties, skipped]) this.list(some, (property) => this.note(numberOf(property)));
    this.note(lazyInstances);
    const tested = this.list(
      tests && [...tests],
      ([name, test]) => (this.note(name), [name, this.condition(test)] as const),
    );
    return { ...select, links: this.steps(links), tests: tested && new Map(tested) };
  }

  private steps(steps: readonly Step[]): readonly Step[] {
    return present(
      this.list(steps, ({ relation, where, pivot }) => {
        this.note(numberOf(relation));
        return { relation, where: where && this.scope(where), pivot: this.optional(pivot) };
      }),
    );
  }

  private scope(given: Condition): Condition {
    const place = this.scopes.findIndex(([other]) => other === given);
    this.key += `@${place} `;
    if (place >= 0) return present(this.scopes[place])[1];
    const copy = this.condition(given);
    this.scopes.push([given, copy]);
    return copy;
  }

  private optional(condition: Condition | undefined): Condition | undefined {
    this.key += ';';
    return condition && this.condition(condition);
  }

  private condition(condition: Condition): Condition {
    this.note(condition.kind);
    switch (condition.kind) {
      case 'and':
      case 'or':
        return { ...condition, terms: present(this.list(condition.terms, (term) => this.condition(term))) };
      case 'not':
        return { ...condition, operand: this.condition(condition.operand) };
      case 'null':
        return { ...condition, operand: this.operand(condition.operand) };
      case 'compare': {
        const { operator, left, right } = condition;
        this.note(operator);
        const other =
          right.kind === 'value'
            ? { ...right, value: this.hole(this.bound(left, right.value)) }
            : this.operand(right);
        return { ...condition, left: this.operand(left), right: other };
      }
      case 'in': {
        const { operand, values } = condition;
        return {
          ...condition,
          operand: this.operand(operand),
          values: this.holes(values.map((value) => this.bound(operand, value))),
        };
      }
      case 'exists':
        this.note(condition.isDeep);
        return { ...condition, via: this.steps(condition.via) };
      case 'type':
        this.note(numberOf(condition.model));
        return { ...condition, where: this.optional(condition.where) };
      case 'ids':
        return { ...condition, ...this.names(condition) };
      case 'memberOf':
        this.note(numberOf(condition.relation));
        this.isKnown &&= condition.relation.joinable;
        return {
          ...condition,
          ...this.names(condition),
          pivot: this.optional(condition.pivot),
        };
      default:
        this.isKnown = false;
        return condition;
    }
  }

  private operand(operand: Operand): Operand {
    this.note(operand.kind);
    switch (operand.kind) {
      case 'property':
        this.note(numberOf(operand.property));
        return { ...operand, via: this.steps(operand.via) };
      case 'key':
        this.key += `${numberOf(operand.model)}.${operand.part} `;
        return { ...operand, via: this.steps(operand.via) };
      case 'count':
        return { ...operand, via: this.steps(operand.via) };
      default:
        this.isKnown = false;
        return operand;
    }
  }

  private bound(operand: Operand, value: unknown): unknown {
    const type = typeOf(operand);
    if (
      typeof value === 'object' ||
      !(BOUND_AS_IS.test(type.kind) || (type.kind === 'boolean' && !type.storedAs))
    )
      this.isKnown = false;
    return typeof value === 'bigint' ? String(value) : value;
  }

  private hole(value: unknown): unknown {
    this.key += '?';
    return `${HOLE}${this.values.push(value) - 1}`;
  }

  /** Several values are one parameter, so two holes stand for any number of them. The first has the whole list. */
  private holes(values: readonly unknown[]): unknown[] {
    this.key += values.length > 1 ? '*' : values.length;
    if (values.length < 2) return values.map((value) => this.hole(value));
    const whole = this.hole(values);
    return [whole, whole];
  }

  private list<T, R>(items: readonly T[] | undefined, each: (item: T) => R): R[] | undefined {
    this.key += items ? '(' : '_';
    const all = items?.map(each);
    this.key += ')';
    return all;
  }

  private note(part: string | number | boolean | undefined): void {
    this.key += `${part} `;
  }
}
