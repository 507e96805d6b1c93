import { Injectable } from '@nestjs/common';
import { groupBy, isRecord, present } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import { JsonApiError } from '../errors/json-api-error.js';
import { idOfTarget } from '../graph/ids.js';
import { type Identity, identityIn, type Model, type Relation } from '../graph/model.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceType } from '../graph/resource-type.js';
import { allOf, type Condition, IDENTITIES, linksTo, theseRows } from '../plans/read-plan.js';
import { type DueCheck, IdentitySet, type LinkStep, pairsOf } from '../plans/write-plan.js';
import { modeOf, proceed, type Write } from '../plans/write.js';
import { Lookup } from '../reading/lookup.js';
import type { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import { distinctRows } from '../storage/members.js';
import { Reader } from '../storage/reader.js';
import { Repositories } from '../storage/repositories.js';
import { isStoredRow, unstoredRow } from './caused.js';
import { type Checked, Checker, looseRow, type Result } from './checker.js';
import { DeletePlanner } from './delete.planner.js';
import { Validator } from './validator.js';
import { WritePlanner } from './write.planner.js';

/** Checks what the host's code has stored, given what that code has returned. */
export type Confirm = (result: unknown, isStoredByWriter?: boolean) => Promise<void>;

/**
 * Holds code of the host's, which may store a write by itself, to the checks that the writer would run. It has the
 * write planned as the writer would, with the writes that it causes, but runs no hook and no step.
 */
@Injectable()
export class Referee {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly definitions: Definitions,
    private readonly rules: Rules,

    private readonly planner: WritePlanner,
    private readonly deletes: DeletePlanner,
    private readonly validator: Validator,
    private readonly checker: Checker,
    private readonly lookup: Lookup,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
  ) {}

  /** Whether any rule can bear on a write of this resource: its own, or one of a row that its links reach. */
  bearsOn(resource: ResourceType): boolean {
    const isRuled = (relation: Relation) =>
      this.rules.governs(this.graph.targetOf(resource, relation)) ||
      (!!relation.pivot && this.rules.governs(this.graph.of(relation.pivot.model)));
    return this.rules.governs(resource) || [...resource.model.relations.values()].some(isRuled);
  }

  /** Refuses what the checks before the write do not allow. The row to change, if any, is locked already. */
  async judge(given: Write): Promise<Confirm> {
    const checked = await this.planner.check(given);
    const { write } = checked;
    const { context, resource } = write;
    const [own, ...caused] = await this.rehearse(checked);
    const refusal = await this.refusalOfDependents(write);
    const { created } = present(context.openTransaction);
    const createdBefore = created.get(resource);

    return async (result, isStoredByWriter) => {
      // A handler that has had a service create the row, and returns nothing, was judged there.
      if (result === undefined && created.get(resource) !== createdBefore) return;
      const stored = isStoredByWriter ? (context.changes?.fields ?? []) : undefined;
      const isLeft = ({ check, rows }: DueCheck) =>
        !stored || (!!rows && !stored.includes(check.cause ?? ''));
      const { due } = present(own);
      const isJudged = due.some(isLeft) || caused.some((one) => !one.write.stored && one.due.length > 0);
      const row = this.rowOf(write, result);
      if (isJudged && !row)
        throw new TypeError(
          `The rules must judge the ${resource.model.name} that was stored. Return that entity.`,
        );
      await this.spoiling(context, async () => {
        // A service that only marks the row as deleted leaves its dependents alone.
        if (refusal && !stored && (await this.isGone(write))) throw refusal;
        const others = await this.resultsOf(
          caused.filter(({ link }) => !stored?.includes(link)),
          row,
        );
        const left = await this.stillThere(context, due.filter(isLeft));
        await this.checker.assertResults([{ write, due: left, row }, ...others]);
        // What a handler returns is read again for its answer.
        const isOwnWork = !stored && write.action !== 'delete' && context.operation !== 'custom';
        await this.assertVisible(context, isOwnWork ? [{ write, row }, ...others] : others);
      });
    };
  }

  /** The built-in services validate what they write. The host's own code gets changes that have been validated here. */
  async validate(write: Write, isWhole: boolean): Promise<Write> {
    const { context, resource, stored } = write;
    const changes = present(write.changes);
    if (modeOf(context) !== 'set') return write;
    // `onPrepareWrite` may yet fill in what is missing.
    const checksAll = isWhole && !this.definitions.has(resource, 'onPrepareWrite');
    await this.validator.checkChanges(write, checksAll, isWhole ? undefined : stored);
    if (!changes.sent || !stored || isWhole) return write;

    // With these, `changes.applyTo` keeps the links that the caller cannot see.
    const hiddenTargets = new Map<string, readonly object[]>();
    const ruledPivots = new Set<string>();
    for (const relationship of resource.relationships.filter(({ key }) => changes.values.has(key))) {
      hiddenTargets.set(relationship.key, await this.lookup.hiddenTargets(context, stored, relationship));
      if (relationship.relation.positioned && (await this.rules.step(context, relationship)).pivot)
        ruledPivots.add(relationship.key);
    }
    return hiddenTargets.size > 0
      ? proceed(write, { changes: changes.noting({ hiddenTargets, ruledPivots }) })
      : write;
  }

  /** Refuses if the caller could no longer see a row that the host's code has stored. */
  private async assertVisible(context: Context, results: readonly Omit<Result, 'due'>[]): Promise<void> {
    for (const [resource, group] of groupBy(results, ({ write }) => write.resource)) {
      const rows = distinctRows(group.flatMap(({ row }) => row ?? []));
      if (rows.length === 0 || !this.rules.governs(resource) || !this.repositories.hasStorage(resource.model))
        continue;
      context.verdicts = undefined;
      await this.lookup.assertInReach(context, resource, rows);
    }
  }

  /** Checks all that a write causes. `link` is the property of the first write that they follow from. */
  private async rehearse({ write, due }: Checked, link = ''): Promise<Rehearsed[]> {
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
  private async refusalOfDependents(write: Write): Promise<JsonApiError | undefined> {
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

  private async isGone({ context, resource: { model }, stored }: Write): Promise<boolean> {
    const plan = { model, select: IDENTITIES, where: theseRows([present(stored)]), unfiltered: true };
    return (await this.reader.find(context, plan)).rows.length === 0;
  }

  /** The write's own row, if the host's code has told which it is. */
  private rowOf(write: Write, result: unknown): Identity | undefined {
    const { resource, stored } = write;
    const row = this.repositories.hasStorage(resource.model)
      ? stored
      : isRecord(result)
        ? looseRow(write, result)
        : undefined;
    return row ?? identityOfResult(resource.model, result);
  }

  /** The rows that the host's code has made of the caused writes. A new one is known by its links. */
  private async resultsOf(caused: readonly Rehearsed[], first: Identity | undefined): Promise<Result[]> {
    const results: Result[] = [];
    for (const [{ model }, group] of groupBy(caused, ({ write }) => write.resource)) {
      const { context } = present(group[0]).write;
      const find = async (where: Condition | undefined) =>
        (await this.reader.find(context, { model, select: IDENTITIES, where })).rows;
      const stored = group.flatMap(({ write }) => write.stored ?? []);
      const there = new IdentitySet(stored.length > 0 ? await find(theseRows(stored)) : []);
      for (const { write, due } of group) {
        const ends = write.links?.map(({ relation, added }) =>
          linksTo(
            relation,
            added.flatMap((end) => (isStoredRow(end) ? end : (first ?? []))),
          ),
        );
        const rows = write.stored
          ? [write.stored].filter((row) => there.has(row))
          : await find(allOf(...(ends ?? [])));
        const left = await this.stillThere(context, due);
        for (const row of rows) results.push({ write, due: left, row });
      }
    }
    return results;
  }

  /** The host's code may delete a row that the writer would have unlinked. */
  private async stillThere(context: Context, due: readonly DueCheck[]): Promise<DueCheck[]> {
    const left: DueCheck[] = [];
    for (const one of due) {
      const plan = one.rows && {
        model: one.check.resource.model,
        select: IDENTITIES,
        where: theseRows(one.rows),
      };
      left.push(plan ? { ...one, rows: (await this.reader.find(context, plan)).rows } : one);
    }
    return left;
  }

  /** The write is stored by now, so a refusal spoils the transaction even if the caller catches it. */
  private async spoiling(context: Context, work: () => Promise<void>): Promise<void> {
    try {
      await this.repositories.explaining(context, work);
    } catch (error) {
      context.openTransaction?.doom(error);
      throw error;
    }
  }
}

interface Rehearsed extends Checked {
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

/** `result` is an entity, or the id that the client chose. */
function identityOfResult(model: Model, result: unknown): Identity | undefined {
  const id = idOfTarget(model.key, result);
  if (id === undefined) return undefined;
  return isRecord(result) ? identityIn(model, result) : { model, id };
}
