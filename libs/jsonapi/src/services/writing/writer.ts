import { Injectable } from '@nestjs/common';
import { getOrCreate, present } from '../../../../protocol/src/index.js';
import { Definitions } from '../../definitions/definitions.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { idOfTarget } from '../../graph/ids.js';
import type { Preview, Relation } from '../../graph/model.js';
import { relationshipNamed, type ResourceType } from '../../graph/resource-type.js';
import { Lookup } from '../../planning/lookup/lookup.js';
import { allOf, INSTANCES, withIds } from '../../planning/read/read-plan.js';
import { Rules } from '../../planning/rules/rules.js';
import { modeOf } from '../../planning/write/admission.js';
import { Authorizer } from '../../planning/write/authorizer.js';
import type { Reached } from '../../planning/write/delete.planner.js';
import { Validator } from '../../planning/write/validator.js';
import {
  type LinkRequest,
  merged,
  type NestedStep,
  type PlannedRow,
  type WritePlan,
  type WriteStep,
  Written,
} from '../../planning/write/write-plan.js';
import { WritePlanner } from '../../planning/write/write.planner.js';
import { weightOfEntity } from '../../request/budget.js';
import { Changes } from '../../request/changes.js';
import type { Context } from '../../request/context.js';
import { Reader } from '../../storage/reader.js';
import { Repositories } from '../../storage/repositories.js';
import { Accepted } from '../accepted.js';
import type { LinkTarget } from '../contracts.js';
import { applyChanges, asLeft } from './apply.js';
import { Deleter } from './deleter.js';
import { WriteHooks } from './write-hooks.js';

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

function linkChanges(context: Context, id: string, name: string, targets: unknown): Changes {
  const { subject, changes } = context;
  if (!relationshipNamed(subject, name).toMany && modeOf(context) !== 'set')
    throw new TypeError(`${subject.model.name}.${name} is no to-many.`);
  return new Changes(
    subject.ref,
    id,
    new Map([[name, targets]]),
    changes?.sent?.fields.has(name) ? changes.sent : undefined,
  );
}

/** The order of a write, from its first hook to its last: it has a plan made, and has storage run the steps. */
@Injectable()
export class Writer {
  constructor(
    private readonly definitions: Definitions,
    private readonly planner: WritePlanner,
    private readonly hooks: WriteHooks,
    private readonly deleter: Deleter,
    private readonly validator: Validator,
    private readonly rules: Rules,
    private readonly authorizer: Authorizer,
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
    await this.update(context, id, linkChanges(context, id, name, targets));
  }

  /** Holds a service of the host's to the rules. It may store the changes by itself, and never call a built-in one. */
  async judged(
    context: Context,
    parameters: readonly unknown[],
    service: () => Promise<unknown>,
  ): Promise<unknown> {
    const { subject, operation } = context;
    if (!this.authorizer.bearsOn(context.subtype)) return service();
    const id = operation === 'create' ? context.changes?.id : String(parameters[0]);
    // What a client sends has been judged at the gate.
    if (!context.demands) {
      if (parameters.length === 3)
        context.changes = linkChanges(context, present(id), String(parameters[1]), parameters[2]);
      if (operation !== 'create' && this.repositories.hasStorage(subject.model))
        await this.lookup.lock(context, present(id), context.changes?.fields);
      await this.planner.judge(context);
    }
    const result = await service();
    if (result instanceof Accepted) return result;
    await this.checkResult(context, result ?? id);
    const written =
      operation === 'create' ? idOfTarget(subject.model.key, result ?? id) : operation !== 'delete' && id;
    if (
      written &&
      context.isOffered &&
      this.rules.governs(subject) &&
      this.repositories.hasStorage(subject.model)
    )
      await this.allOrNothing(context, (progress) =>
        Promise.resolve(this.expectVisible(progress, context, subject, [written])),
      );
    return result;
  }

  /** For what the host's code has stored. */
  async checkResult(context: Context, result: unknown): Promise<void> {
    const { stored, subject } = context;
    const entity = stored && this.repositories.hasStorage(subject.model) ? stored.id : result;
    if (context.demands?.length && (entity !== undefined || !context.isDelegated))
      await this.allOrNothing(context, () => this.authorizer.checkResults([{ context, entity }]));
  }

  /** Stores the changes of operations on one hierarchy together, and gives their entities. */
  async save(contexts: readonly Context[]): Promise<object[]> {
    const rows = await this.load(contexts);
    await this.allOrNothing(present(contexts[0]), (progress) => this.saveRows(rows, progress));
    return rows.map(({ entity }) => entity);
  }

  async delete(context: Context, id: string): Promise<void> {
    await this.lookup.lock(context, id);
    await this.authorizer.checkRow(context);
    await this.allOrNothing(context, ({ reached }) => this.deleter.delete([context], reached));
  }

  private async load(contexts: readonly Context[]): Promise<PlannedRow<LinkRequest>[]> {
    const rows = [];
    for (const context of contexts) {
      // A new entity also has its payload, and is read back.
      if (!context.stored)
        context.budget.spend(1.5 * weightOfEntity(context.subtype.model.properties.size, true));
      rows.push(await this.planner.load(context));
    }
    return rows;
  }

  private async saveRows(rows: readonly PlannedRow<LinkRequest>[], progress: Progress): Promise<void> {
    const planned: Planned[] = [];
    for (const asked of rows) {
      const row = await this.planner.prepare(asked);
      const plan = await this.planner.plan(row);
      for (const step of plan.before) await this.run(step, progress);
      const previews = applyChanges(row, await this.hiddenMembers(row));
      row.context.progress = row;
      await this.validator.checkRow(row);
      await this.hooks.beforeStoring(row.context, row.entity);
      planned.push(await this.replanned({ row, plan, previews }));
    }
    // An outside service has no rollback.
    await this.authorizer.checkResults(
      rows.filter(({ context }) => this.repositories.isOutside(context.subtype.model)),
      true,
    );
    for (const step of merged(planned.flatMap(({ plan }) => plan.steps))) await this.run(step, progress);
    // The ORM's events have had their say too.
    const after = [];
    for (const one of planned) after.push(...(await this.replanned(one)).plan.after);
    for (const step of merged(after)) await this.run(step, progress);
    for (const { previews } of planned) for (const preview of previews.values()) preview.end();
    await this.authorizer.checkResults(rows);
    for (const { context, entity } of rows) {
      const { model } = context.subtype;
      if (!context.isCaused && progress.reached.doomed.has({ model, id: model.key.read(entity) ?? '' }))
        throw new JsonApiError('still-referenced', {
          detail: 'The target that this write drops would be deleted, and would take this resource with it.',
        });
      await this.hooks.afterStoring(context, entity);
      if (!context.isReadBack) this.expectVisible(progress, context, context.subtype, [entity]);
    }
  }

  /** Plans anew if code has taken back a change of a link. */
  private async replanned(planned: Planned): Promise<Planned> {
    const { row, previews } = planned;
    const links = row.links.map((link) => asLeft(link, previews.get(link.relation)));
    if (links.every((link, index) => link === row.links[index])) return planned;
    row.context.progress = { ...row, links };
    return { row: { ...row, links }, plan: await this.planner.plan({ ...row, links }), previews };
  }

  private async run(step: WriteStep | NestedStep, progress: Progress): Promise<void> {
    if (step.kind === 'nested') return this.runNested(step, progress);
    // A pivot row that moves may get a new key.
    if (step.kind === 'link')
      await this.checkVisible(progress, ({ model }) => model === step.relation.pivot?.model);
    await this.repositories.run(step);
    const { kind, context, resource } = step;
    const rows = 'pairs' in step ? step.pairs.map(([owner]) => owner) : step.entities;
    for (const row of rows)
      progress.written.add({ model: resource.model, id: present(idOfTarget(resource.model.key, row)) });
    if (kind === 'unlink') this.expectVisible(progress, context, resource, rows);
  }

  private async runNested({ contexts: all, rule }: NestedStep, progress: Progress): Promise<void> {
    const [first] = all;
    if (first?.operation === 'delete') return this.deleter.delete(all, progress.reached);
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
        context.stored = { ...fresh, links: rule ? stored.links : fresh.links, failed: stored.failed };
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

  private expectVisible(
    { results }: Progress,
    context: Context,
    resource: ResourceType,
    rows: readonly LinkTarget[],
  ): void {
    if (!this.rules.hidesRows(resource)) return;
    const { ids } = getOrCreate(results, resource, () => ({ context, ids: new Set<string>() }));
    for (const row of rows) ids.add(present(idOfTarget(resource.model.key, row)));
  }

  private async checkVisible(
    { results, reached }: Progress,
    isDue: (resource: ResourceType) => boolean,
  ): Promise<void> {
    for (const [resource, { context, ids }] of results) {
      if (!isDue(resource)) continue;
      results.delete(resource);
      await this.lookup.assertInReach(
        context,
        resource,
        [...ids].filter((id) => !reached.doomed.has({ model: resource.model, id })),
      );
    }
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
      if (progress.results.size > 0) context.verdicts = undefined;
      for (const result of progress.results.values()) result.context.verdicts = undefined;
      await this.checkVisible(progress, () => true);
    } catch (error) {
      context.openTransaction?.doom(error);
      throw error;
    }
  }
}
