import { Injectable } from '@nestjs/common';
import { present } from '../../../../protocol/src/index.js';
import { Definitions } from '../../definitions/definitions.js';
import { DeletePlanner, type Reached } from '../../planning/write/delete.planner.js';
import { type RowSet, rowSetOf } from '../../planning/write/write-plan.js';
import type { Context } from '../../request/context.js';
import { Repositories } from '../../storage/repositories.js';
import { WriteHooks } from './write-hooks.js';

/** Dependents whose first hooks have run, and whose rows go in a later statement. */
interface Waiting {
  readonly contexts: readonly Context[];
  readonly sets: readonly RowSet[];
}

/** The order of a delete: the first hooks of the rows, their dependents, the rows, and their last hooks. */
@Injectable()
export class Deleter {
  constructor(
    private readonly definitions: Definitions,
    private readonly hooks: WriteHooks,
    private readonly planner: DeletePlanner,
    private readonly repositories: Repositories,
  ) {}

  /** The rows of `contexts` are locked and of one hierarchy. */
  async delete(contexts: readonly Context[], reached: Reached): Promise<void> {
    await this.repositories.explaining(present(contexts[0]), () => this.deleteOrLeave(contexts, reached));
  }

  /** Gives what it leaves to the statement of `parent`, whose dependents these rows are. */
  private async deleteOrLeave(
    contexts: readonly Context[],
    reached: Reached,
    parent?: Context,
  ): Promise<Waiting[]> {
    await this.prepare(contexts);
    const waiting: Waiting[] = [];
    for (const step of (await this.planner.plan(contexts, reached)).steps) {
      if (step.kind === 'nested')
        waiting.push(
          ...(await this.repositories.explaining(present(step.contexts[0]), () =>
            this.deleteOrLeave(step.contexts, reached, contexts[0]),
          )),
        );
      else if (step.kind !== 'delete') await this.repositories.run(step);
      else {
        const all = { ...step, cascades: [...step.cascades, ...waiting.flatMap(({ sets }) => sets)] };
        waiting.push({ contexts, sets: [rowSetOf(step.resource.model, step.entities), ...step.cascades] });
        if (parent && (await this.planner.mustWait(all, parent))) return waiting;
        await this.repositories.run(all);
      }
    }
    for (const context of waiting.flatMap((one) => one.contexts))
      await this.hooks.afterStoring(context, present(context.stored).values);
    return [];
  }

  private async prepare(contexts: readonly Context[]): Promise<void> {
    for (const context of contexts) {
      const { values } = present(context.stored);
      await this.definitions.notify(context, 'onPrepareWrite', values);
      await this.hooks.beforeStoring(context, values);
    }
    const { subtype, openTransaction } = present(contexts[0]);
    const hasHooks =
      this.definitions.has(subtype, 'onPrepareWrite') || this.definitions.has(subtype, 'onWriting');
    // A hook may have moved members out of the way.
    if (hasHooks && this.planner.reachesOthers(subtype)) await openTransaction?.flush();
  }
}
