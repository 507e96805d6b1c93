import { Injectable } from '@nestjs/common';
import { groupBy, present } from '../../../protocol/src/index.js';
import { Definitions, RENDER_HOOKS } from '../definitions/definitions.js';
import { JsonApiError } from '../errors/json-api-error.js';
import { type Model, rootOf } from '../graph/model.js';
import type { ResourceType } from '../graph/resource-type.js';
import { areLocal, isLocal, isOwnColumn } from '../plans/locality.js';
import { IDENTITIES, type Step } from '../plans/read-plan.js';
import { SelectionPlanner } from '../plans/selection.planner.js';
import { proceed, type Write } from '../plans/write.js';
import { Rules } from '../rules/rules.js';
import { Repositories } from '../storage/repositories.js';
import { DeletePlanner } from './delete.planner.js';
import { LinkTargets, type Preloaded } from './link-targets.js';
import { Locker, withRow } from './locker.js';

/** The writes that are stored together, from the first on, with what has been read for all of them. */
export interface WriteSet {
  /** Each has its row, unless it is a create. */
  readonly writes: readonly Write[];
  readonly targets?: Preloaded;
}

/** Whether no write to the rows of `model` can change where a step leads from another of them. */
const isUnaffected = (model: Model, step: Step) =>
  isOwnColumn(step) ||
  (step.relation.joinable && rootOf(step.relation.target) !== rootOf(model) && isLocal(step.where));

/** Finds which neighbours of a batch nothing could tell from the same writes in turn, and locks their rows at once. */
@Injectable()
export class SetPlanner {
  constructor(
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly selections: SelectionPlanner,
    private readonly locker: Locker,
    private readonly targets: LinkTargets,
    private readonly deletes: DeletePlanner,
    private readonly repositories: Repositories,
  ) {}

  /** For writes of one kind and resource that need the same, and of which none must be alone. */
  async lock(writes: readonly Write[]): Promise<WriteSet> {
    const first = present(writes[0]);
    const locked =
      writes.length > 1 && (await this.mayShare(writes, true)) ? await this.withRows(writes) : [];
    if (locked.length < 2) return { writes: [await this.locker.lock(proceed(first))] };
    // A target that is at fault is found again in the turn of its own write.
    const targets = await this.targets
      .preload(
        first,
        locked.flatMap(({ body }) => body ?? []),
      )
      .catch(unlessAmbiguous);
    return { writes: locked, targets };
  }

  /** Without `isFresh`, it goes by what the catalogue said some seconds ago. */
  async mayShare(writes: readonly Write[], isFresh: boolean): Promise<boolean> {
    const { context, resource, action, shows } = proceed(present(writes[0]));
    const { model } = resource;
    if (action === 'delete' ? this.deletes.reachesOthers(resource) : !this.showsOwnRow(resource))
      return false;
    const transaction = present(context.openTransaction);
    const { activity } = transaction;
    const where = await this.rules.visibility(context, resource);
    const tests = await this.rules.tests(context, resource, () => true);
    const shown = shows ? await this.selections.selection(context, resource, shows) : IDENTITIES;
    const links = [...(await this.locker.selectionFor(writes)).links, ...shown.links];
    // What a hook has read from the database, an earlier write of the set might have changed.
    if (transaction.activity !== activity) return false;
    if (!isLocal(where) || !areLocal(tests) || !links.every((step) => isUnaffected(model, step)))
      return false;
    const reads = { model, where, select: { links, tests } };
    return !!(await this.repositories.storeOf(model)?.plain?.mayShare(action, reads, context, isFresh));
  }

  /** A result must be as it was right after its own write, and these could show a later one. */
  private showsOwnRow(resource: ResourceType): boolean {
    return (
      !RENDER_HOOKS.some((hook) => this.definitions.has(resource, hook)) &&
      resource.attributes.every(({ property, requires }) => requires.length === 0 && !property.isFormula) &&
      !resource.relationships.some(({ alwaysLinked }) => alwaysLinked)
    );
  }

  /** The set ends before a write whose row is not found, or is that of an earlier one. */
  private async withRows(writes: readonly Write[]): Promise<readonly Write[]> {
    if (writes[0]?.action === 'create') return writes;
    const rows = groupBy(await this.locker.rowsOf(writes), ({ id }) => id);
    const locked: Write[] = [];
    for (const write of writes) {
      const [row, other] = rows.get(present(write.id)) ?? [];
      if (!row || other) break;
      rows.delete(row.id);
      locked.push(withRow(write, row));
    }
    return locked;
  }
}

function unlessAmbiguous(error: unknown): undefined {
  if (!(error instanceof JsonApiError) || error.errors[0]?.code !== 'ambiguous-id') throw error;
}
