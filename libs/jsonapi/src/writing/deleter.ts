import { Injectable } from '@nestjs/common';
import { present } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import type { RowSet } from '../plans/write-plan.js';
import type { Write } from '../plans/write.js';
import type { Context } from '../request/context.js';
import { Repositories } from '../storage/repositories.js';
import { DeletePlanner, type Reached } from './delete.planner.js';
import { WriteHooks } from './write-hooks.js';

/** Dependents whose first hooks have run, and whose rows go in a later statement. */
interface Waiting {
  readonly writes: readonly Write[];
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

  /** The rows of `writes` are locked and of one hierarchy. */
  async delete(writes: readonly Write[], reached: Reached): Promise<void> {
    await this.deleteOrLeave(writes, reached);
  }

  /** Gives what it leaves to the statement of `parent`, whose dependents these rows are. */
  private deleteOrLeave(writes: readonly Write[], reached: Reached, parent?: Context): Promise<Waiting[]> {
    const { context } = present(writes[0]);
    return this.repositories.explaining(context, async () => {
      await this.prepare(writes);
      const waiting: Waiting[] = [];
      for (const step of await this.planner.plan(writes, reached)) {
        if (step.kind === 'nested')
          waiting.push(...(await this.deleteOrLeave(step.writes, reached, context)));
        else if (step.kind !== 'delete') await this.repositories.run(step);
        else {
          const all = { ...step, sets: [...step.sets, ...waiting.flatMap(({ sets }) => sets)] };
          const own = { model: step.resource.model, rows: writes.map(({ stored }) => present(stored)) };
          waiting.push({ writes, sets: [own, ...step.sets] });
          if (parent && (await this.planner.mustWait(step, [own, ...all.sets], parent))) return waiting;
          await this.repositories.run(all);
        }
      }
      for (const write of waiting.flatMap((one) => one.writes))
        await this.hooks.afterStoring(write, present(write.stored).values);
      return [];
    });
  }

  private async prepare(writes: readonly Write[]): Promise<void> {
    for (const write of writes) {
      const { values } = present(write.stored);
      await this.definitions.notify(write, 'onPrepareWrite', values);
      await this.hooks.beforeStoring(write, values);
    }
    const { resource, context } = present(writes[0]);
    const hasHooks =
      this.definitions.has(resource, 'onPrepareWrite') || this.definitions.has(resource, 'onWriting');
    // A hook may have moved members out of the way.
    if (hasHooks && this.planner.reachesOthers(resource)) await context.openTransaction?.flush();
  }
}
