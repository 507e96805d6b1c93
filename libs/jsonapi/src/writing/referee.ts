import { Injectable } from '@nestjs/common';
import { isRecord, present } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import { idOfTarget } from '../graph/ids.js';
import { type Identity, identityIn, type Model, type Relation } from '../graph/model.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceType } from '../graph/resource-type.js';
import { allOf, IDENTITIES, linksTo, theseRows } from '../plans/read-plan.js';
import type { DueCheck } from '../plans/write-plan.js';
import { modeOf, proceed, type Write } from '../plans/write.js';
import { Lookup } from '../reading/lookup.js';
import type { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import { Reader } from '../storage/reader.js';
import { Repositories } from '../storage/repositories.js';
import { isStoredRow, unstoredRow } from './caused.js';
import { type Checked, Checker, looseRow, type Result } from './checker.js';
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
    const { created } = present(context.openTransaction);
    const createdBefore = created.get(resource);

    return async (result, isStoredByWriter) => {
      // A handler that has had a service create the row, and returns nothing, was judged there.
      if (result === undefined && created.get(resource) !== createdBefore) return;
      const stored = isStoredByWriter ? (context.changes?.fields ?? []) : undefined;
      const isLeft = ({ check, rows }: DueCheck) =>
        !stored || (!!rows && !stored.includes(check.cause ?? ''));
      const { due } = present(own);
      const isJudged = due.some(isLeft) || caused.length > 0;
      const row = isJudged ? this.resultOf(write, result) : undefined;
      await this.spoiling(context, async () => {
        const results: Result[] = [{ write, due: await this.stillThere(context, due.filter(isLeft)), row }];
        for (const one of caused)
          if (!stored?.includes(one.link)) results.push(...(await this.resultsOf(one, row)));
        await this.checker.assertResults(results);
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
  async assertVisible({ context, stored }: Write, result: unknown): Promise<void> {
    const { subject } = context;
    if (!this.rules.governs(subject) || !this.repositories.hasStorage(subject.model)) return;
    const row = stored ?? identityOfResult(subject.model, result);
    context.verdicts = undefined;
    if (row) await this.spoiling(context, () => this.lookup.assertInReach(context, subject, [row]));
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
      for (const nested of steps.flatMap((step) => (step.kind === 'nested' ? step.writes : []))) {
        const targets = new Map(nested.targets);
        if (!stored && targets.has(entity)) targets.set(entity, unstoredRow(resource.model, entity));
        const checked = await this.planner.approve(await this.planner.ask({ ...nested, targets }));
        caused.push(...(await this.rehearse(checked, link || change.relation.name)));
      }
    }
    return [{ write, due: all, link }, ...caused.filter((one) => one.due.length > 0)];
  }

  /** The write's own row. Its checks cannot do without it. */
  private resultOf(write: Write, result: unknown): Identity {
    const { resource, stored } = write;
    const hasStorage = this.repositories.hasStorage(resource.model);
    const row = hasStorage ? stored : isRecord(result) ? looseRow(write, result) : undefined;
    const found = row ?? identityOfResult(resource.model, result);
    if (found) return found;
    throw new TypeError(
      `The rules must judge the ${resource.model.name} that was stored. Return that entity.`,
    );
  }

  /** The rows that the host's code has made of a caused write. A new one is known by its links. */
  private async resultsOf({ write, due }: Rehearsed, first: Identity | undefined): Promise<Result[]> {
    const { context, resource, stored, links = [] } = write;
    const ends = links.map(({ relation, added }) =>
      linksTo(
        relation,
        added.map((row) => (isStoredRow(row) ? row : present(first))),
      ),
    );
    const where = stored ? theseRows([stored]) : allOf(...ends);
    const { rows } = await this.reader.find(context, { model: resource.model, select: IDENTITIES, where });
    const left = await this.stillThere(context, due);
    return rows.map((row) => ({ write, due: left, row }));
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

/** `result` is an entity, or the id that the client chose. */
function identityOfResult(model: Model, result: unknown): Identity | undefined {
  const id = idOfTarget(model.key, result);
  if (id === undefined) return undefined;
  return isRecord(result) ? identityIn(model, result) : { model, id };
}
