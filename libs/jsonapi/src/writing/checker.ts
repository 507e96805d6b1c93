import { Injectable } from '@nestjs/common';
import { groupBy, type MaybePromise, present } from '../../../protocol/src/index.js';
import type { RuleName } from '../definitions/permissions.js';
import type { JsonApiError } from '../errors/json-api-error.js';
import { type Identity, type Model, modelOf, rootOf } from '../graph/model.js';
import type { ResourceType } from '../graph/resource-type.js';
import { isUnchanged } from '../graph/values/compare.js';
import {
  allOf,
  type Condition,
  countOf,
  IDENTITIES,
  isNothing,
  namesOf,
  targetsHeldBy,
  theseRows,
} from '../plans/read-plan.js';
import { type DueCheck, IdentitySet, type LinkChange } from '../plans/write-plan.js';
import { firstWriteOf, type Write } from '../plans/write.js';
import { targetsIn } from '../request/changes.js';
import type { Context } from '../request/context.js';
import {
  type Action,
  type Check,
  checksOf,
  otherEndOf,
  refusalFor,
  type RowChange,
} from '../rules/checks.js';
import { Rules } from '../rules/rules.js';
import { distinctRows } from '../storage/members.js';
import { Reader } from '../storage/reader.js';
import { entityOf, type Row } from '../storage/repository.js';

/** A write that has passed the checks before it, with those that must hold once it is stored. */
export interface Checked {
  readonly write: Write;
  readonly due: readonly DueCheck[];
}

/** The same with its own row as it is stored, or as an object that storage does not have. */
export interface Outcome extends Checked {
  readonly row: Identity | Row | undefined;
  /** The tests that this row has failed, if it was read with one for each of its checks. */
  readonly failed?: ReadonlySet<string>;
}

/** The name of the test by which a row is read for a check. */
export const testFor = ({ name }: Check): string => `check ${name}`;

/** The row for an object that storage cannot give. One that is not stored yet may have no id. */
export const looseRow = ({ resource: { model } }: Write, entity: object, place = 0): Row => ({
  model: modelOf(model, entity),
  id: model.key.read(entity) ?? String(-1 - place),
  values: entity,
  links: {},
  isLoose: true,
});

/** A new row must not be the proof of its own right, as a membership would be that makes its author an admin. */
export function apartFrom(model: Model, rows: readonly Identity[], rule: Condition): Condition {
  const others = (reached: Model | undefined, where: Condition | undefined) =>
    reached && rootOf(reached) === rootOf(model)
      ? allOf(where, { kind: 'not', operand: theseRows(rows) })
      : where;
  const inside = (term: Condition) => apartFrom(model, rows, term);
  if (rule.kind === 'and' || rule.kind === 'or') return { ...rule, terms: rule.terms.map(inside) };
  if (rule.kind === 'not') return { ...rule, operand: inside(rule.operand) };
  if (rule.kind === 'type') return { ...rule, where: rule.where && inside(rule.where) };
  if (rule.kind !== 'exists') return rule;
  const via = rule.via.map(({ relation, where, pivot }) => ({
    relation,
    where: others(relation.toMany ? relation.target : undefined, where && inside(where)),
    pivot: others(relation.pivot?.model, pivot),
  }));
  return { ...rule, via };
}

/** Whether a value is what a new row has when it is sent none. */
function isUnset(model: Model, blank: object, key: string, value: unknown): boolean {
  const property = model.properties.get(key);
  const link = model.relations.get(key);
  if (!property) return targetsIn(value).length === 0 && (!link?.hasDefault || link.required);
  return (
    isUnchanged(property.type, property.get(blank) ?? property.defaultValue, value) &&
    (value !== null || !property.hasDefault)
  );
}

/** What a write does to its own row. */
function ownChangeOf({ resource, action, changes, stored, links = [] }: Write): RowChange {
  if (action === 'delete' || !changes) return { resource, action: 'delete' };
  const { model, fieldsByProperty } = resource;
  const { fields, values, sent } = changes;
  const blank = action === 'create' ? model.create() : undefined;
  const isChanged = (key: string) => {
    if (blank) return !isUnset(model, blank, key, values.get(key));
    // To let the stored value of a field that is never shown pass would confirm a guess at it.
    if (sent?.fields.has(key) && fieldsByProperty.get(key)?.can.view === false) return true;
    const property = model.properties.get(key);
    return (
      !!property && !(stored && isUnchanged(property.type, property.get(stored.values), values.get(key)))
    );
  };
  const linked = blank ? [] : links.map(({ relation }) => relation.name);
  return {
    resource,
    action,
    fields,
    changed: [...fields.filter(isChanged), ...linked],
    trusted: sent?.trusted,
  };
}

/** Holds writes to their checks: stored rows under their locks, and results before the commit. */
@Injectable()
export class Checker {
  constructor(
    private readonly rules: Rules,
    private readonly reader: Reader,
  ) {}

  /** Whether any rule has a say in a write's own row, or in the targets of its links. */
  bearsOn({ resource, links = [] }: Write): boolean {
    return this.rules.governs(resource) || links.some(({ target }) => this.rules.governs(target));
  }

  /** For the write's own row and the targets of the links that it holds, before any hook that writes. */
  async checkWrite(write: Write): Promise<DueCheck[]> {
    const { resource, links = [] } = write;
    const due = this.rules.governs(resource) ? await this.check(write, ownChangeOf(write)) : [];
    for (const link of links) if (link.relation.owns) due.push(...(await this.checkTargets(write, link)));
    return due;
  }

  /** For locked rows that a write reaches through its property `cause`. */
  async checkOthers(
    write: Write,
    change: RowChange,
    rows: readonly Row[],
    cause?: string,
  ): Promise<DueCheck[]> {
    return rows.length > 0 && this.rules.governs(change.resource)
      ? this.check(write, change, { rows, cause })
      : [];
  }

  /** Whether the caller could update the row of a write at all. */
  async mayUpdate(write: Write): Promise<boolean> {
    for (const { name, when } of checksOf({ resource: write.resource, action: 'update' }))
      if (await (when === 'before' ? this.fails(write, name) : this.isHopeless(write, write.resource, name)))
        return false;
    return true;
  }

  /** Where only the host's code has the row, a rule that some row could fail refuses. A new row is judged later. */
  async fails(write: Write, name: RuleName): Promise<boolean> {
    const { context, resource, action, stored } = write;
    if (action === 'create') return this.isHopeless(write, resource, name);
    if (!stored) return !!(await this.ruleFor(write, resource, name));
    return this.someFail(write, context.subject, action, [stored], name);
  }

  /** Judges what some writes have stored. Gives the first that has failed a check, by its place, and the refusal. */
  async firstRefusal(
    results: readonly Outcome[],
  ): Promise<Readonly<{ index: number; error: JsonApiError }> | undefined> {
    const all = results.flatMap(({ write, due, row, failed }, index) =>
      due.map(({ check, condition, rows }) => ({
        write,
        index,
        check,
        condition,
        rows: rows ?? [present(row)],
        isNew: !rows && write.action === 'create',
        hasFailed: rows ? undefined : failed?.has(testFor(check)),
      })),
    );
    const open = all.filter(({ hasFailed }) => hasFailed === undefined);
    for (const group of groupBy(open, ({ condition }) => condition).values()) {
      const { write, check, condition, isNew } = present(group[0]);
      const rows = distinctRows(group.flatMap((one) => one.rows));
      const passed = await this.passing(write.context, check, condition, rows, isNew);
      for (const one of group) one.hasFailed = !one.rows.every((row) => passed.has(row));
    }
    const first = all.find(({ hasFailed }) => hasFailed);
    return first && { index: first.index, error: refusalFor(first.check, first.write.changes) };
  }

  async assertResults(results: readonly Outcome[]): Promise<void> {
    const refusal = await this.firstRefusal(results);
    if (refusal) throw refusal.error;
  }

  /** Refuses if a check before the write fails, or if one after it cannot be met. Gives the other checks after it. */
  private async check(
    write: Write,
    change: RowChange,
    others?: Readonly<{ rows: readonly Row[]; cause?: string }>,
  ): Promise<DueCheck[]> {
    const { resource, action } = change;
    const due: DueCheck[] = [];
    for (const listed of checksOf(change)) {
      const check = others ? { ...listed, cause: others.cause } : listed;
      const { name, when } = check;
      const condition = when === 'after' ? await this.ruleFor(write, resource, name) : undefined;
      const isRefused =
        when === 'after'
          ? isNothing(condition)
          : await (others
              ? this.someFail(write, resource, action, others.rows, name)
              : this.fails(write, name));
      if (isRefused) throw refusalFor(check, write.changes);
      if (condition) due.push({ check, condition, rows: others?.rows });
    }
    return due;
  }

  /** For a link that the write's own row holds or owns. The rows at its other end are locked to be judged. */
  private async checkTargets(
    write: Write,
    { relation, target, added, removed }: LinkChange,
  ): Promise<DueCheck[]> {
    const change = otherEndOf(relation, target);
    const { context, stored, cause } = write;
    // The row that has caused a write has been judged by itself.
    if (!change || !this.rules.governs(target) || (cause && added.length === 0)) return [];
    const names = new Set(checksOf(change).map(({ name }) => name));
    const isWanted = (name: RuleName) => names.has(name);
    const tests = await this.rules.tests(firstWriteOf(write).context, target, isWanted);
    if (!tests) return [];
    // A to-one lets go of its target even if that is hidden.
    const isHeld = stored && relation.heldBy === 'self' && !relation.toMany && removed.length === 0;
    const named = [...(cause ? [] : added), ...removed];
    const rows: Row[] = [];
    for (const where of [namesOf(named), ...(isHeld ? [targetsHeldBy(relation, entityOf(stored))] : [])]) {
      const plan = { model: target.model, select: { ...IDENTITIES, tests }, use: 'update' } as const;
      if (countOf(where) > 0)
        rows.push(...(await this.reader.find(context, { ...plan, where: { kind: 'ids', ...where } })).rows);
    }
    return this.checkOthers(write, change, rows, relation.name);
  }

  private async someFail(
    write: Write,
    resource: ResourceType,
    action: Action,
    rows: readonly Row[],
    name: RuleName,
  ): Promise<boolean> {
    // Most rows are judged by the statement that locks them. This sees to the others.
    if (rows.some(({ failed }) => !failed)) {
      const tests = await this.rules.testsFor(firstWriteOf(write).context, resource, action);
      await this.reader.test(write.context, resource.model, rows, tests);
    }
    return rows.some(({ failed }) => failed?.has(name));
  }

  private async passing(
    context: Context,
    check: Check,
    condition: Condition,
    rows: readonly (Identity | Row)[],
    areNew: boolean,
  ): Promise<IdentitySet> {
    const { model } = check.resource;
    const among = rows.filter((row): row is Row => 'isLoose' in row);
    const where = allOf(theseRows(rows), areNew ? apartFrom(model, rows, condition) : condition);
    const found = await this.reader.find(
      context,
      { model, select: IDENTITIES, where },
      among.length > 0 ? among : undefined,
    );
    return new IdentitySet(found.rows);
  }

  private async isHopeless(write: Write, resource: ResourceType, name: RuleName): Promise<boolean> {
    return isNothing(await this.ruleFor(write, resource, name));
  }

  private ruleFor(write: Write, resource: ResourceType, name: RuleName): MaybePromise<Condition | undefined> {
    return this.rules.allowed(firstWriteOf(write).context, resource, name);
  }
}
