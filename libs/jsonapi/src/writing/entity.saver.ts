import { Injectable } from '@nestjs/common';
import { present } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import { JsonApiError } from '../errors/json-api-error.js';
import { identityIn, type Preview, type Relation } from '../graph/model.js';
import { allOf, type Condition, INSTANCES, theseRows } from '../plans/read-plan.js';
import {
  type DueCheck,
  merged,
  type NestedStep,
  pairsOf,
  type PlannedRow,
  type WritePlan,
  type WriteStep,
} from '../plans/write-plan.js';
import { proceed, type Write } from '../plans/write.js';
import { Lookup } from '../reading/lookup.js';
import { Reader } from '../storage/reader.js';
import { Repositories } from '../storage/repositories.js';
import { applyChanges, asLeft } from './apply.js';
import { type Checked, Checker, looseRow } from './checker.js';
import { Deleter } from './deleter.js';
import type { Ledger } from './ledger.js';
import { Validator } from './validator.js';
import { WriteHooks } from './write-hooks.js';
import { WritePlanner } from './write.planner.js';

/** A write whose changes are applied and valid. */
export interface Changed extends PlannedRow, Checked {
  /** With an entity: every other row that it changes, and what its collections show meanwhile. */
  readonly plan?: WritePlan;
  readonly previews?: ReadonlyMap<Relation, Preview>;
  /** With none: the properties that get another value. */
  readonly changed?: readonly string[];
}

/** The stages *change* and *store* for writes that need an entity: hooks and MikroORM's flush supply the values. */
@Injectable()
export class EntitySaver {
  constructor(
    private readonly definitions: Definitions,
    private readonly planner: WritePlanner,
    private readonly hooks: WriteHooks,
    private readonly deleter: Deleter,
    private readonly validator: Validator,
    private readonly checker: Checker,
    private readonly lookup: Lookup,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
  ) {}

  /** Runs the hooks up to `onWriting`, with the changes put on the entity between them. */
  async change(unchanged: PlannedRow, due: readonly DueCheck[], ledger: Ledger): Promise<Changed> {
    const prepared = await this.planner.prepare(unchanged);
    const plan = await this.planner.plan(prepared);
    for (const step of plan.before) await this.run(step, ledger);
    const previews = applyChanges(prepared, await this.hiddenMembers(prepared));
    const row = { ...prepared, write: proceed(prepared.write, { entity: prepared.entity }) };
    await this.validator.checkRow(row);
    await this.hooks.beforeStoring(row.write, row.entity);
    return this.replanned({ ...row, due, plan, previews });
  }

  /** Runs the steps of writes on one hierarchy together, checks the results, and runs the last hooks. */
  async store(changed: readonly Changed[], ledger: Ledger): Promise<Write[]> {
    // An outside service has no rollback, so its objects are judged before it gets them.
    const isOutside = this.repositories.isOutside(present(changed[0]).write.resource.model);
    const isEarly = ({ rows }: DueCheck) => isOutside && !rows;
    if (isOutside)
      await this.checker.assertResults(
        changed.map(({ write, due, entity }, place) => ({
          write,
          due: due.filter(isEarly),
          row: looseRow(write, entity, place),
        })),
      );

    for (const step of merged(changed.flatMap(({ plan }) => present(plan).steps)))
      await this.run(step, ledger);
    // The ORM's events have had their say too.
    const stored = [];
    for (const row of changed) stored.push(await this.replanned(row));
    for (const step of merged(stored.flatMap(({ plan }) => present(plan).after)))
      await this.run(step, ledger);
    for (const { previews } of stored) for (const preview of previews?.values() ?? []) preview.end();

    const results = stored.map(({ write, entity, due, plan }, place) => ({
      write,
      entity,
      due: [...due.filter((one) => !isEarly(one)), ...present(plan).due],
      row: this.repositories.hasStorage(write.resource.model)
        ? identityIn(write.resource.model, entity)
        : looseRow(write, entity, place),
    }));
    await this.checker.assertResults(results);
    for (const { write, entity, row } of results) {
      if (!write.cause && ledger.reached.doomed.has(row))
        throw new JsonApiError('still-referenced', {
          detail: 'The target that this write drops would be deleted, and would take this resource with it.',
        });
      await this.hooks.afterStoring(write, entity);
      // The answer reads its row under the rules, and so finds out by itself if that is hidden.
      if (!write.shows || !this.repositories.isPlainSql(write.resource.model))
        ledger.expectVisible(write.context, write.resource, [identityIn(write.resource.model, entity)]);
    }
    return stored.map(({ write }) => write);
  }

  /** Plans anew if code has taken back a change of a link. */
  private async replanned(changed: Changed): Promise<Changed> {
    const links = changed.links.map((link) => asLeft(link, changed.previews?.get(link.relation)));
    if (links.every((link, index) => link === changed.links[index])) return changed;
    const row = { ...changed, links, write: proceed(changed.write, { links }) };
    return { ...row, plan: await this.planner.plan(row) };
  }

  private async run(step: WriteStep | NestedStep, ledger: Ledger): Promise<void> {
    if (step.kind === 'nested') return this.runNested(step, ledger);
    // A pivot row that moves may get a new key.
    if (step.kind === 'link' && step.relation.pivot) await ledger.assertVisible(step.relation.pivot.model);
    await this.repositories.run(step);
    const { kind, context, resource } = step;
    const rows =
      'pairs' in step
        ? pairsOf(step).map(([owner]) => owner)
        : step.entities.map((entity) => identityIn(resource.model, entity));
    for (const row of rows) ledger.written.add(row);
    if (kind === 'unlink') ledger.expectVisible(context, resource, rows);
  }

  private async runNested({ writes, rule }: NestedStep, ledger: Ledger): Promise<void> {
    const { action, context } = present(writes[0]);
    if (action === 'delete') return this.deleter.delete(writes, ledger.reached);
    await this.repositories.explaining(context, async () => {
      const checked = [];
      for (const given of writes) {
        const write = await this.asItIsNow(given, rule, ledger);
        const approved = write && (await this.planner.approve(await this.planner.ask(write)));
        if (approved) checked.push({ row: await this.planner.rowOf(approved), due: approved.due });
      }
      const changed = [];
      for (const { row, due } of checked) changed.push(await this.change(row, due, ledger));
      if (changed.length > 0) await this.store(changed, ledger);
    });
  }

  /** Reads a row anew that an earlier step has written. Nothing if it is gone, or no longer meets `rule`. */
  private async asItIsNow(
    write: Write,
    rule: Condition | undefined,
    { written, reached }: Ledger,
  ): Promise<Write | undefined> {
    const { stored, context } = write;
    if (!stored || !(written.has(stored) || reached.doomed.has(stored))) return write;
    const where = allOf(theseRows([stored]), rule);
    const [fresh] = (
      await this.reader.find(context, { model: stored.model, select: INSTANCES, where, use: 'update' })
    ).rows;
    return (
      fresh &&
      proceed(write, {
        stored: { ...fresh, links: rule ? stored.links : fresh.links, failed: stored.failed },
      })
    );
  }

  /** Hooks are trusted, so a relationship that is replaced shows them all its members. */
  private async hiddenMembers({ write, links }: PlannedRow): Promise<Map<Relation, readonly object[]>> {
    const hidden = new Map<Relation, readonly object[]>();
    const { context, stored, resource } = write;
    for (const link of links)
      if (
        link.mode === 'set' &&
        link.relation.heldBy !== 'self' &&
        (!stored || this.definitions.has(resource, 'onWriting'))
      )
        hidden.set(link.relation, stored ? await this.lookup.hiddenTargets(context, stored, link) : []);
    return hidden;
  }
}
