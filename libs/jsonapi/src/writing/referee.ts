import { Injectable } from '@nestjs/common';
import { groupBy, isRecord, present } from '../../../protocol/src/index.js';
import { idOfTarget } from '../graph/ids.js';
import { type Identity, identityIn, type Model } from '../graph/model.js';
import { allOf, type Condition, IDENTITIES, linksTo, theseRows } from '../plans/read-plan.js';
import { type DueCheck, IdentitySet } from '../plans/write-plan.js';
import type { Write } from '../plans/write.js';
import { Lookup } from '../reading/lookup.js';
import type { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import { distinctRows } from '../storage/members.js';
import { Reader } from '../storage/reader.js';
import { Repositories } from '../storage/repositories.js';
import { isStoredRow } from './caused.js';
import { Checker, looseRow, type Outcome } from './checker.js';
import { Rehearsal, type Rehearsed } from './rehearsal.js';
import { WritePlanner } from './write.planner.js';

/** Checks what the host's code has stored, given what that code has returned. */
export type Confirm = (result: unknown, isStoredByWriter?: boolean) => Promise<void>;

/** Holds code of the host's, which may store a write by itself, to the checks that the writer would run. */
@Injectable()
export class Referee {
  constructor(
    private readonly rules: Rules,
    private readonly planner: WritePlanner,
    private readonly rehearsal: Rehearsal,
    private readonly checker: Checker,
    private readonly lookup: Lookup,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
  ) {}

  /** Refuses what the checks before the write do not allow. The row to change, if any, is locked already. */
  async judge(given: Write): Promise<Confirm> {
    const checked = await this.planner.check(given);
    const { write } = checked;
    const { context, resource } = write;
    const [own, ...caused] = await this.rehearsal.rehearse(checked);
    const refusal = await this.rehearsal.refusalOfDependents(write);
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

  /** Refuses if the caller could no longer see a row that the host's code has stored. */
  private async assertVisible(context: Context, results: readonly Omit<Outcome, 'due'>[]): Promise<void> {
    for (const [resource, group] of groupBy(results, ({ write }) => write.resource)) {
      const rows = distinctRows(group.flatMap(({ row }) => row ?? []));
      if (rows.length === 0 || !this.rules.governs(resource) || !this.repositories.hasStorage(resource.model))
        continue;
      context.verdicts = undefined;
      await this.lookup.assertInReach(context, resource, rows);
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
  private async resultsOf(caused: readonly Rehearsed[], first: Identity | undefined): Promise<Outcome[]> {
    const results: Outcome[] = [];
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

/** `result` is an entity, or the id that the client chose. */
function identityOfResult(model: Model, result: unknown): Identity | undefined {
  const id = idOfTarget(model.key, result);
  if (id === undefined) return undefined;
  return isRecord(result) ? identityIn(model, result) : { model, id };
}
