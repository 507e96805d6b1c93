// Between entities and stored rows, and plans run on those rows.
import { getOrCreate, present } from '../../../../protocol/src/index.js';
import type { Model, Property, Relation } from '../../graph/model.js';
import { type Condition, type Operand, type ReadPlan, type Step, withIds } from '../../plans/read-plan.js';
import { evaluate } from '../../storage/memory/evaluate.js';
import { copyData } from '../../storage/memory/object-rows.js';
import type { Found, Row } from '../../storage/repository.js';
import type { StoredRow, Tables } from './tables.js';

/** The members of an embeddable travel inside it. */
export const columnsOf = ({ properties }: Model): Property[] =>
  [...properties.values()].filter(({ name, source }) => source !== 'computed' && !name.includes('.'));

export const heldLinksOf = ({ relations }: Model): Relation[] =>
  [...relations.values()].filter(({ heldBy, joinable }) => heldBy === 'self' && joinable);

export function valuesOf(model: Model, entity: object): StoredRow['values'] {
  return Object.fromEntries([
    ...columnsOf(model).map((column) => [column.name, copyData(column.get(entity) ?? null)] as const),
    ...heldLinksOf(model).map((link) => [link.name, link.heldIds(entity)[0] ?? null] as const),
  ]);
}

/** A new entity for a row. The target of a to-one has its own values, and no links but those in its key. */
export function entityOf(tables: Tables, { model, values }: StoredRow, isTarget = false): object {
  const entity = model.create();
  for (const column of columnsOf(model)) column.set(entity, copyData(values[column.name]));
  for (const link of heldLinksOf(model)) {
    if (isTarget && !model.key.properties.includes(link.name)) continue;
    const target = tables.get(link.target, values[link.name]);
    link.show(entity, target ? [entityOf(tables, target, true)] : []);
  }
  return entity;
}

const views = new WeakMap<StoredRow, Row>();

/** Runs plans on the tables. The values of what it finds are shared, and only for reading. */
export class Queries {
  constructor(private readonly tables: Tables) {}

  /** `parentId` is the row whose collection the plan may order by position. */
  run(plan: ReadPlan, candidates: readonly StoredRow[], parentId?: string): Found {
    const { where, seek, order } = plan;
    const resolved = {
      ...plan,
      where: where && this.condition(where, parentId),
      seek: seek?.map((range) => this.condition(range, parentId)),
      order: order?.map((one) => ({ ...one, operand: this.operand(one.operand, parentId) })),
    };
    const related = ({ relation, where, pivot }: Step, { id }: Row) =>
      this.run({ model: relation.target, select: { links: [] }, where }, this.targets(relation, id, pivot))
        .rows;
    const { rows, total } = evaluate(
      resolved,
      candidates.map((row) => this.view(row)),
      related,
    );
    const linksOf = (row: Row) =>
      plan.select.links.map((step) => {
        const [target] = related(step, row);
        return [step.relation.name, target ? { model: target.model, id: target.id } : null] as const;
      });
    return { rows: rows.map((row) => ({ ...row, links: Object.fromEntries(linksOf(row)) })), total };
  }

  /** The targets of a row, by the links that match the rule of their pivot entity. */
  targets(relation: Relation, id: string, where?: Condition): StoredRow[] {
    return this.tables.targets(relation, id, (rows) => {
      const found =
        where && this.run({ model: present(relation.pivot).model, select: { links: [] }, where }, rows).rows;
      return found ? rows.filter((row) => found.some((one) => one.id === row.id)) : rows;
    });
  }

  private view(row: StoredRow): Row {
    return getOrCreate(views, row, () => ({ ...row, values: entityOf(this.tables, row), links: {} }));
  }

  private targetIds(relation: Relation, id: string | undefined, pivot?: Condition): string[] {
    return id === undefined ? [] : this.targets(relation, id, pivot).map((target) => target.id);
  }

  /** Only the tables know the members of a collection and their positions. */
  private operand(operand: Operand, parentId: string | undefined): Operand {
    if (operand.kind !== 'position') return operand;
    return { kind: 'listed', ids: this.targetIds(operand.relation, operand.parentId ?? parentId) };
  }

  private condition(condition: Condition, parentId: string | undefined): Condition {
    switch (condition.kind) {
      case 'and':
      case 'or':
        return { ...condition, terms: condition.terms.map((term) => this.condition(term, parentId)) };
      case 'not':
        return { ...condition, operand: this.condition(condition.operand, parentId) };
      case 'null':
        return { ...condition, operand: this.operand(condition.operand, parentId) };
      case 'compare':
        return { ...condition, left: this.operand(condition.left, parentId) };
      case 'memberOf': {
        const { relation, ids, pivot } = condition;
        return relation.joinable
          ? withIds(ids.flatMap((id) => this.targetIds(relation, id, pivot)))
          : condition;
      }
      default:
        return condition;
    }
  }
}
