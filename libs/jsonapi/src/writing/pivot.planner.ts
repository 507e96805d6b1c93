import { Injectable } from '@nestjs/common';
import type { Identity, PivotEntity, Property, Relation } from '../graph/model.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import { allOf, linksTo, type ReadPlan } from '../plans/read-plan.js';
import {
  IdentitySet,
  type LinkChange,
  type LinkStep,
  nested,
  type NestedStep,
  type PlannedRow,
} from '../plans/write-plan.js';
import type { Write } from '../plans/write.js';
import { pivotChangeOf } from '../rules/checks.js';
import { Rules } from '../rules/rules.js';
import { Reader } from '../storage/reader.js';
import { Repositories } from '../storage/repositories.js';
import { asTarget, causedBy, isStoredRow } from './caused.js';
import { Checker } from './checker.js';

type Steps = (LinkStep | NestedStep)[];

/** The steps for the table of a many-to-many, from the end that owns it. Rows that stay are never written anew. */
@Injectable()
export class PivotPlanner {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly rules: Rules,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
    private readonly checker: Checker,
  ) {}

  /** The rows of a pivot entity are deleted under its own rules and hooks, so a hidden one stays. */
  async unlinking(row: PlannedRow, { relation, removed }: LinkChange): Promise<Steps> {
    const pivot = this.entityOf(relation);
    return pivot
      ? nested(await this.writesOf(row.write, relation, pivot, removed, 'delete'))
      : linkSteps('unlink', row, relation, removed);
  }

  async linking(row: PlannedRow, { relation, added, moved }: LinkChange): Promise<Steps> {
    const { write, entity } = row;
    const pivot = this.entityOf(relation);
    if (!pivot) return linkSteps('link', row, relation, moved ?? added);

    const { own, target, position, model } = pivot;
    const resource = this.graph.of(model);
    // A hidden row is as good as none, unless the pair is its key.
    const isPair = model.key.properties.every((name) => name === own.name || name === target.name);
    const where = isPair ? undefined : await this.rules.visibility(write.context, resource);
    const select = { properties: [], links: [{ relation: target }] };
    const there = await this.rowsOf(write, pivot, added.filter(isStoredRow), { select, where });
    const linked = new IdentitySet(there.flatMap(({ links }) => links[target.name] ?? []));
    const missing = added.filter((member) => !linked.has(member));
    let place = position && added.length > 0 ? await this.lastPlace(write, pivot, position) : 0;
    const created = missing.map((member) => {
      const values = {
        [own.name]: entity,
        [target.name]: member.values,
        ...(position && { [position.name]: ++place }),
      };
      const targets = new Map([asTarget(row), [member.values, member]]);
      return causedBy(write, { cause: relation, resource, operation: 'create', values, targets });
    });
    const shifted = await this.writesOf(write, relation, pivot, moved ?? [], 'update');
    const movable = new IdentitySet([
      ...missing,
      ...shifted.flatMap(({ stored }) => stored?.links[target.name] ?? []),
    ]);
    const toEnd = moved?.filter((member) => movable.has(member)) ?? [];
    return [...nested(created), ...nested(shifted), ...linkSteps('link', row, relation, toEnd)];
  }

  private entityOf({ model, pivot }: Relation): PivotEntity | undefined {
    const isRuled = !!pivot && this.rules.governs(this.graph.of(pivot.model));
    return isRuled || this.repositories.isPlainSql(model, 'link') ? pivot : undefined;
  }

  private async writesOf(
    write: Write,
    cause: Relation,
    pivot: PivotEntity,
    members: readonly Identity[],
    operation: 'update' | 'delete',
  ) {
    if (members.length === 0) return [];
    const { context } = write;
    const resource = this.graph.of(pivot.model);
    const rows = await this.rowsOf(write, pivot, members, {
      select: {
        links: [{ relation: pivot.target }],
        tests: await this.rules.testsFor(context, resource, operation),
      },
      use: operation,
      where: await this.rules.visibility(context, resource),
    });
    await this.checker.checkOthers(write, pivotChangeOf(pivot, resource, operation), rows, cause.name);
    return rows.map((stored) => causedBy(write, { cause, resource, operation, stored }));
  }

  private async lastPlace(write: Write, pivot: PivotEntity, property: Property): Promise<number> {
    const operand = { kind: 'property', via: [], property } as const;
    const where = { kind: 'not', operand: { kind: 'null', operand } } as const;
    const [last] = await this.rowsOf(write, pivot, undefined, {
      select: { properties: [property], links: [] },
      where,
      order: [{ operand, descending: true }],
      limit: 1,
    });
    return last ? Number(property.get(last.values)) : 0;
  }

  /** The pivot rows from the write's row to these members. As in MikroORM, the pivot's filters do not bear on links. */
  private async rowsOf(
    { context, stored }: Write,
    { model, own, target }: PivotEntity,
    members: readonly Identity[] | undefined,
    plan: Omit<ReadPlan, 'model'>,
  ) {
    if (!stored || members?.length === 0) return [];
    const where = allOf(linksTo(own, [stored]), members && linksTo(target, members), plan.where);
    return (await this.reader.find(context, { ...plan, model, where, unfiltered: true })).rows;
  }
}

function linkSteps(
  kind: LinkStep['kind'],
  { write, entity }: PlannedRow,
  relation: Relation,
  members: readonly Identity[],
): Steps {
  const { context, resource, stored } = write;
  const pairs = members.map((member) => [stored ?? { entity }, member] as const);
  return pairs.length > 0 ? [{ kind, context, resource, relation, pairs }] : [];
}
