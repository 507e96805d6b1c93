import { Injectable } from '@nestjs/common';
import { getOrCreate, present } from '../../../../protocol/src/index.js';
import { type AnyDefinition, Definitions } from '../../definitions/definitions.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { idOfTarget } from '../../graph/ids.js';
import type { Preview, Relation } from '../../graph/model.js';
import { relationshipNamed, type ResourceType } from '../../graph/resource-type.js';
import { Lookup } from '../../planning/lookup/lookup.js';
import { allOf, INSTANCES, withIds } from '../../planning/read/read-plan.js';
import { modeOf } from '../../planning/write/admission.js';
import { DeletePlanner, type Reached } from '../../planning/write/delete.planner.js';
import { Validator } from '../../planning/write/validator.js';
import {
  type LinkRequest,
  merged,
  type NestedStep,
  type PlannedRow,
  type RowSet,
  rowSetOf,
  type WritePlan,
  type WriteStep,
  Written,
} from '../../planning/write/write-plan.js';
import { WritePlanner } from '../../planning/write/write.planner.js';
import { Changes } from '../../request/changes.js';
import type { Context } from '../../request/context.js';
import { Reader } from '../../storage/reader.js';
import { Repositories } from '../../storage/repositories.js';
import { logError } from '../../support/log.js';
import type { LinkTarget } from '../contracts.js';
import { applyChanges, asLeft } from './apply.js';

/** What one call of a service has done so far. */
interface Progress {
  readonly written: Written;
  readonly reached: Reached;
  /** The rows whose result the caller must be able to see, each resource with an operation that wrote some. */
  readonly results: Map<ResourceType, { readonly context: Context; readonly ids: Set<string> }>;
}

interface Planned {
  readonly row: PlannedRow;
  readonly plan: WritePlan;
  readonly previews: ReadonlyMap<Relation, Preview>;
}

/** Dependents whose first hooks have run, and whose rows go in a later statement. */
interface Waiting {
  readonly contexts: readonly Context[];
  readonly sets: readonly RowSet[];
}

/** The order of a write, from its first hook to its last: it has a plan made, and has storage run the steps. */
@Injectable()
export class Writer {
  constructor(
    private readonly definitions: Definitions,
    private readonly planner: WritePlanner,
    private readonly deletes: DeletePlanner,
    private readonly validator: Validator,
    private readonly lookup: Lookup,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
  ) {}

  /** Locks a stored row, and gives it the changes. */
  async update(context: Context, id: string, changes: Changes): Promise<object> {
    await this.lookup.lock(context, id, changes.fields);
    context.changes = changes;
    return present((await this.save([context]))[0]);
  }

  /** The same for one relationship, which is set, added to or removed from as the operation says. */
  async changeLinks(context: Context, id: string, name: string, targets: unknown): Promise<void> {
    const { subject, changes } = context;
    if (!relationshipNamed(subject, name).toMany && modeOf(context) !== 'set')
      throw new TypeError(`${subject.model.name}.${name} is no to-many.`);
    await this.update(
      context,
      id,
      new Changes(
        subject.ref,
        id,
        new Map([[name, targets]]),
        changes?.sent?.fields.has(name) ? changes.sent : undefined,
      ),
    );
  }

  /** Stores the changes of operations on one hierarchy together, and gives their entities. */
  async save(contexts: readonly Context[]): Promise<object[]> {
    const rows = await this.load(contexts);
    await this.allOrNothing(present(contexts[0]), (progress) => this.saveRows(rows, progress));
    return rows.map(({ entity }) => entity);
  }

  async delete(context: Context, id: string): Promise<void> {
    await this.lookup.lock(context, id);
    await this.allOrNothing(context, async (progress) => void (await this.deleteRows([context], progress)));
  }

  private async load(contexts: readonly Context[]): Promise<PlannedRow<LinkRequest>[]> {
    const rows = [];
    for (const context of contexts) rows.push(await this.planner.load(context));
    return rows;
  }

  private async saveRows(rows: readonly PlannedRow<LinkRequest>[], progress: Progress): Promise<void> {
    const planned: Planned[] = [];
    for (const asked of rows) {
      const row = await this.planner.prepare(asked);
      const plan = await this.planner.plan(row);
      for (const step of plan.before) await this.run(step, progress);
      const previews = applyChanges(row, await this.hiddenMembers(row));
      await this.validator.checkRow(row);
      await this.notify(row.context, 'onWriting', row.entity);
      planned.push(await this.asLeft({ row, plan, previews }));
    }
    for (const step of merged(planned.flatMap(({ plan }) => plan.steps))) await this.run(step, progress);
    // The ORM's events have had their say too.
    const after = [];
    for (const one of planned) after.push(...(await this.asLeft(one)).plan.after);
    for (const step of merged(after)) await this.run(step, progress);
    for (const { previews } of planned) for (const preview of previews.values()) preview.end();
    for (const { context, entity } of rows) {
      if (context.stored && !context.isCaused && progress.reached.doomed.has(context.stored))
        throw new JsonApiError('still-referenced', {
          detail: 'The target that this write drops would be deleted, and would take this resource with it.',
        });
      await this.afterStoring(context, entity);
      this.expectVisible(progress, context, context.subtype, [entity]);
    }
  }

  /** Plans anew if code has taken back a change of a link. */
  private async asLeft(planned: Planned): Promise<Planned> {
    const { row, previews } = planned;
    const links = row.links.map((link) => asLeft(link, previews.get(link.relation)));
    if (links.every((link, index) => link === row.links[index])) return planned;
    return { row: { ...row, links }, plan: await this.planner.plan({ ...row, links }), previews };
  }

  /** Gives what it has left to the statement of `parent`, whose dependents these rows are. */
  private async deleteRows(
    contexts: readonly Context[],
    progress: Progress,
    parent?: Context,
  ): Promise<Waiting[]> {
    for (const context of contexts) {
      const { values } = present(context.stored);
      await this.definitions.notify(context, 'onPrepareWrite', values);
      await this.notify(context, 'onWriting', values);
    }
    const { subtype, openTransaction } = present(contexts[0]);
    const hasHooks =
      this.definitions.has(subtype, 'onPrepareWrite') || this.definitions.has(subtype, 'onWriting');
    const reachesOthers =
      [...subtype.model.relations.values()].some(({ cascades }) => cascades) ||
      subtype.relationships.some(({ dependent }) => dependent);
    // A hook may have moved members out of the way.
    if (hasHooks && reachesOthers) await openTransaction?.flush();
    const waiting: Waiting[] = [];
    for (const step of (await this.deletes.plan(contexts, progress.reached)).steps) {
      if (step.kind === 'nested') waiting.push(...(await this.deleteNested(step, progress, contexts[0])));
      else if (step.kind !== 'delete') await this.run(step, progress);
      else {
        const all = { ...step, cascades: [...step.cascades, ...waiting.flatMap(({ sets }) => sets)] };
        waiting.push({ contexts, sets: [rowSetOf(step.resource.model, step.entities), ...step.cascades] });
        if (parent && (await this.deletes.mustWait(all, parent))) return waiting;
        await this.run(all, progress);
      }
    }
    for (const context of waiting.flatMap((one) => one.contexts))
      await this.afterStoring(context, present(context.stored).values);
    return [];
  }

  private deleteNested({ contexts }: NestedStep, progress: Progress, parent?: Context): Promise<Waiting[]> {
    return this.repositories.explaining(present(contexts[0]), () =>
      this.deleteRows(contexts, progress, parent),
    );
  }

  private async run(step: WriteStep | NestedStep, progress: Progress): Promise<void> {
    if (step.kind === 'nested') return this.runNested(step, progress);
    await this.repositories.run(step);
    const { kind, context, resource } = step;
    if (kind === 'delete' || context.operation === 'delete') return;
    const rows = 'pairs' in step ? step.pairs.map(([owner]) => owner) : step.entities;
    for (const row of rows)
      progress.written.add({ model: resource.model, id: present(idOfTarget(resource.model.key, row)) });
    if (kind === 'unlink') this.expectVisible(progress, context, resource, rows);
  }

  private async runNested(step: NestedStep, progress: Progress): Promise<void> {
    const { contexts: all, rule } = step;
    const [first] = all;
    if (first?.operation === 'delete') return void (await this.deleteNested(step, progress));
    const contexts: Context[] = [];
    for (const context of all) {
      const { stored } = context;
      if (stored && [progress.written, progress.reached.doomed].some((rows) => rows.has(stored))) {
        const plan = {
          model: stored.model,
          select: INSTANCES,
          where: allOf(withIds([stored.id]), rule),
          use: 'update',
        } as const;
        const [fresh] = (await this.reader.find(context, plan)).rows;
        if (!fresh) continue;
        context.stored = rule ? { ...fresh, links: stored.links } : fresh;
      }
      contexts.push(context);
    }
    await this.repositories.explaining(present(first), async () =>
      this.saveRows(await this.load(contexts), progress),
    );
  }

  /** Hooks are trusted, so a relationship that is replaced shows them all its members. */
  private async hiddenMembers({ context, links }: PlannedRow): Promise<Map<Relation, readonly object[]>> {
    const hidden = new Map<Relation, readonly object[]>();
    const { stored, subtype } = context;
    for (const link of links) {
      if (
        link.mode === 'set' &&
        link.relation.heldBy !== 'self' &&
        (!stored || this.definitions.has(subtype, 'onWriting'))
      )
        hidden.set(link.relation, stored ? await this.lookup.hiddenTargets(context, stored, link) : []);
    }
    return hidden;
  }

  private async notify(context: Context, hook: 'onWriting' | 'onWritten', entity: object): Promise<void> {
    await this.definitions.notify(context, hook, entity);
    context.assertValid();
  }

  private async afterStoring(context: Context, entity: object): Promise<void> {
    const transaction = present(context.openTransaction);
    if (this.definitions.has(context.subtype, 'onWritten')) {
      await this.notify(context, 'onWritten', entity);
      await transaction.flush();
    }
    for (const entry of this.definitions.entries(context.subtype, 'onWriteSucceeded')) {
      const call = (definition: AnyDefinition) => definition.onWriteSucceeded(entity as never, context);
      const log = (error: unknown) =>
        logError(`${entry.provider.class.name}.onWriteSucceeded failed. The write stands.`, error);
      transaction.afterCommit(() =>
        this.definitions.through(context, [entry], 'onWriteSucceeded', undefined, call).catch(log),
      );
    }
  }

  private expectVisible(
    { results }: Progress,
    context: Context,
    resource: ResourceType,
    rows: readonly LinkTarget[],
  ): void {
    if (!this.definitions.inFamily(resource, 'onApplyFilter')) return;
    const { ids } = getOrCreate(results, resource, () => ({ context, ids: new Set<string>() }));
    for (const row of rows) ids.add(present(idOfTarget(resource.model.key, row)));
  }

  /** From here on something may have changed, so a failure spoils the transaction even if the caller catches it. */
  private async allOrNothing(context: Context, work: (progress: Progress) => Promise<void>): Promise<void> {
    const progress: Progress = {
      written: new Written(),
      reached: { doomed: new Written(), judged: new Written() },
      results: new Map(),
    };
    try {
      await this.repositories.explaining(context, () => work(progress));
      // The hooks are asked again, since what they allow may follow from what has been written.
      for (const result of progress.results.values()) result.context.verdicts = undefined;
      for (const [resource, result] of progress.results) {
        const ids = [...result.ids].filter(
          (id) => !progress.reached.doomed.has({ model: resource.model, id }),
        );
        await this.lookup.assertInReach(result.context, resource, ids);
      }
    } catch (error) {
      context.openTransaction?.doom(error);
      throw error;
    }
  }
}
