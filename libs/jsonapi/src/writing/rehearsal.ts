import { Injectable } from '@nestjs/common';
import { JsonApiError } from '../errors/json-api-error.js';
import type { Relation } from '../graph/model.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceType } from '../graph/resource-type.js';
import { IdentitySet, type LinkStep, pairsOf } from '../plans/write-plan.js';
import type { Write } from '../plans/write.js';
import { Rules } from '../rules/rules.js';
import { unstoredRow } from './caused.js';
import type { Checked } from './checker.js';
import { DeletePlanner } from './delete.planner.js';
import { WritePlanner } from './write.planner.js';

/** A write that has been checked, but not made. */
export interface Rehearsed extends Checked {
  /** The property of the first write that it follows from. */
  readonly link: string;
}

/** The rows that lose their link as a set. Their checks are among the plan's, but they must stay visible too. */
function unlinkedBy(write: Write, step: LinkStep, link: string): Rehearsed[] {
  const { resource } = step;
  return pairsOf(step).map(([row]) => ({
    write: { ...write, resource, stored: { ...row, values: {}, links: {} } },
    due: [],
    link,
  }));
}

/** Has a write planned as the writer would, with all the writes that it causes, but runs no hook and no step. */
@Injectable()
export class Rehearsal {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly rules: Rules,
    private readonly planner: WritePlanner,
    private readonly deletes: DeletePlanner,
  ) {}

  /** Whether any rule can bear on a write of this resource: its own, or one of a row that its links reach. */
  bearsOn(resource: ResourceType): boolean {
    const isRuled = (relation: Relation) =>
      this.rules.governs(this.graph.targetOf(resource, relation)) ||
      (!!relation.pivot && this.rules.governs(this.graph.of(relation.pivot.model)));
    return this.rules.governs(resource) || [...resource.model.relations.values()].some(isRuled);
  }

  /** Checks all that a write causes. Gives the write itself, and then those whose results a rule may judge. */
  async rehearse({ write, due }: Checked, link = ''): Promise<Rehearsed[]> {
    const { resource, stored, links = [] } = write;
    const entity = stored?.values ?? {};
    const [all, caused] = [[...due], [] as Rehearsed[]];
    for (const change of links) {
      const plan = await this.planner.plan({ write, entity, values: new Map(), links: [change] });
      all.push(...plan.due);
      const steps = this.bearsOn(resource) ? [...plan.before, ...plan.steps, ...plan.after] : [];
      for (const step of steps)
        if (step.kind === 'unlink' && !step.relation.toMany)
          caused.push(...unlinkedBy(write, step, link || change.relation.name));
      for (const nested of steps.flatMap((step) => (step.kind === 'nested' ? step.writes : []))) {
        const targets = new Map(nested.targets);
        if (!stored && targets.has(entity)) targets.set(entity, unstoredRow(resource.model, entity));
        const checked = await this.planner.approve(await this.planner.ask({ ...nested, targets }));
        caused.push(...(await this.rehearse(checked, link || change.relation.name)));
      }
    }
    return [
      { write, due: all, link },
      ...caused.filter(({ write }) => write.action !== 'delete' && this.rules.governs(write.resource)),
    ];
  }

  /** What the rules of the dependents, at any depth, would say to a delete. */
  async refusalOfDependents(write: Write): Promise<JsonApiError | undefined> {
    const { action, stored, resource } = write;
    if (
      action !== 'delete' ||
      !stored ||
      stored.isLoose ||
      !resource.relationships.some(({ dependent }) => dependent)
    )
      return undefined;
    const reached = { doomed: new IdentitySet(), judged: new IdentitySet() };
    const levels = [[write] as readonly Write[]];
    try {
      for (const level of levels)
        for (const { writes } of (await this.deletes.dependents(level, reached)).steps) levels.push(writes);
      return undefined;
    } catch (error) {
      if (
        error instanceof JsonApiError &&
        (error.status === 403 || error.errors[0]?.code === 'still-referenced')
      )
        return error;
      throw error;
    }
  }
}
