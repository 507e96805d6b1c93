import { Injectable } from '@nestjs/common';
import { groupBy, isRecord, present } from '../../../../protocol/src/index.js';
import { fieldRule, type RuleName } from '../../definitions/permissions.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import { idOfTarget } from '../../graph/ids.js';
import {
  isManyToMany,
  type Model,
  modelOf,
  type PivotEntity,
  type Relation,
  rootOf,
} from '../../graph/model.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { isUnchanged } from '../../graph/values/compare.js';
import { targetsIn } from '../../request/changes.js';
import type { Context } from '../../request/context.js';
import { Reader } from '../../storage/reader.js';
import { Repositories } from '../../storage/repositories.js';
import type { Row } from '../../storage/repository.js';
import { Lookup } from '../lookup/lookup.js';
import { allOf, type Condition, IDENTITIES, isNothing, linksTo, withIds } from '../read/read-plan.js';
import { fieldForbidden, Rules } from '../rules/rules.js';
import type { LinkChange } from './write-plan.js';

/** A rule that some rows must meet once a write is stored. With no `ids`, it is for the row of the write itself. */
export interface Demand {
  readonly resource: ResourceType;
  readonly name: RuleName;
  readonly rule: Condition;
  readonly ids?: readonly string[];
  /** For new rows of a pivot entity, whose ids nobody knows: those from the write's own row to the targets with `ids`. */
  readonly pivot?: PivotEntity;
  /** The property of the write's own row that a refusal points at. */
  readonly cause?: string;
}

type Result = Readonly<{ context: Context; entity: unknown }>;

/** A row that is not stored yet may have no id. */
const looseRow = (base: Model, entity: object, place: number): Row => ({
  model: modelOf(base, entity),
  id: base.key.read(entity) ?? String(-1 - place),
  values: entity,
  links: {},
  isLoose: true,
});

function refusal({ changes }: Context, { resource, name, cause }: Omit<Demand, 'rule'>): JsonApiError {
  const [aspect, key] = name.split(' ');
  const { source } = at(cause === undefined ? changes?.sent?.pointer : changes?.pointerTo(cause));
  if (key === undefined) {
    const what =
      name === 'create'
        ? 'create such a resource'
        : name === 'afterUpdate'
          ? 'make this change to a resource'
          : `${name} this resource`;
    return new JsonApiError('permission-denied', {
      detail: `You may not ${what} of type '${resource.type}'.`,
      ...(source && { source }),
    });
  }
  if (aspect === 'view') return fieldForbidden(resource, key, source);
  const field = resource.fieldsByProperty.get(key)?.name ?? key;
  const detail = `You may not ${aspect === 'create' ? 'set' : 'change'} the field '${field}' of this resource of type '${resource.type}'.`;
  return new JsonApiError('read-only-field', { detail, ...(source && { source }) });
}

/** Whether to change a field is to update the row. A link that only other rows hold is theirs to allow. */
const isUpdate = (link: Relation | undefined) => !link || link.heldBy !== 'target' || isManyToMany(link);

/** The rules that a row must meet for its end of a link to change. */
export function rulesOfEnd(end: Relation): RuleName[] {
  const { name } = end;
  return [...(isUpdate(end) ? ['update' as const] : []), fieldRule('view', name), fieldRule('change', name)];
}

/** A new row must not be the proof of its own right, as a membership would be that makes its author an admin. */
function apartFrom(model: Model, ids: readonly string[], rule: Condition): Condition {
  const others = (reached: Model | undefined, where: Condition | undefined) =>
    reached && rootOf(reached) === rootOf(model)
      ? allOf(where, { kind: 'not', operand: withIds(ids) })
      : where;
  const inside = (term: Condition) => apartFrom(model, ids, term);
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

/** Holds a write to the rules of `onAuthorize`: its stored rows under their locks, and its results before the commit. */
@Injectable()
export class Authorizer {
  constructor(
    private readonly rules: Rules,
    private readonly lookup: Lookup,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
  ) {}

  /** Whether any rule can bear on a write of this resource, at either end of its links. */
  bearsOn(resource: ResourceType): boolean {
    return (
      this.rules.governs(resource) || resource.relationships.some(({ target }) => this.rules.governs(target))
    );
  }

  /** Refuses fields that the row hides, before anything looks at their values. */
  async checkShown(
    context: Context,
    resource: ResourceType,
    keys: readonly string[],
    pointerOf: (key: string) => string | undefined,
  ): Promise<void> {
    for (const key of this.rules.governs(resource) ? keys : [])
      if (await this.fails(context, resource, fieldRule('view', key)))
        throw fieldForbidden(resource, key, at(pointerOf(key)).source);
  }

  /** For the operation's own row, before any hook that writes. */
  async checkRow(context: Context): Promise<void> {
    const { subtype: resource, changes, stored, operation } = context;
    context.demands = [];
    if (!this.rules.governs(resource)) return;
    const require = async (name: RuleName, cause?: string) => {
      if (await this.fails(context, resource, name)) throw refusal(context, { resource, name, cause });
    };
    if (operation === 'delete' || !changes) return require('delete');

    const { properties, relations } = resource.model;
    const keys = changes.fields.filter((key) => !changes.sent?.trusted?.has(key));
    if (isCreate(context)) {
      for (let above = context.parent; above; above = above.parent)
        above.isDelegated ||= above.resource === resource;
      await this.demand(context, { resource, name: 'create' });
      for (const cause of keys) {
        await this.demand(context, { resource, name: fieldRule('view', cause), cause });
        const name = fieldRule('create', cause);
        if (
          (await this.rules.allowed(asker(context), resource, name)) &&
          !isUnset(resource, cause, changes.values.get(cause))
        )
          await this.demand(context, { resource, name, cause });
      }
      return;
    }

    if (changes.fields.length === 0 || changes.fields.some((key) => isUpdate(relations.get(key)))) {
      await require('update');
      await this.demand(context, { resource, name: 'afterUpdate' });
    }
    for (const key of keys) {
      await require(fieldRule('view', key), key);
      const property = properties.get(key);
      if (
        property &&
        !(stored && isUnchanged(property.type, property.get(stored.values), changes.values.get(key)))
      )
        await require(fieldRule('change', key), key);
    }
  }

  /** For a link that does change. The rows that hold it at the other end are judged as they are locked. */
  async checkLink(context: Context, { relation, target, added, removed }: LinkChange): Promise<void> {
    const { subtype: resource, stored, changes, isCaused } = context;
    const [cause, own] = [relation.name, fieldRule('change', relation.name)];
    if (
      !isCreate(context) &&
      !changes?.sent?.trusted?.has(cause) &&
      (await this.fails(context, resource, own))
    )
      throw refusal(context, { resource, name: own, cause });
    if (!relation.owns || !this.rules.governs(target)) return;

    const names: RuleName[] = relation.inverse
      ? rulesOfEnd(relation.inverse)
      : isManyToMany(relation)
        ? ['update']
        : [];
    const tests = await this.rules.tests(asker(context), target, (name) => names.includes(name));
    // A to-one lets go of its target even if that is hidden. The row that caused a write has been judged by itself.
    const left =
      stored && relation.heldBy === 'self' && !relation.toMany ? relation.heldIds(stored.values) : removed;
    const ids = isCaused ? (added.length > 0 ? left : []) : [...added.map(({ id }) => id), ...left];
    if (ids.length === 0) return;
    const plan = {
      model: target.model,
      select: { ...IDENTITIES, tests },
      where: withIds(ids),
      use: 'update',
    } as const;
    const rows = tests ? (await this.reader.find(context, plan)).rows : [];
    await this.checkRows(context, target, rows, names, cause);
    if (isManyToMany(relation))
      await this.demand(context, { resource: target, name: 'afterUpdate', ids, cause });
  }

  /** For locked rows that the write reaches through its field `cause`. */
  async checkRows(
    context: Context,
    resource: ResourceType,
    rows: readonly Row[],
    names: readonly RuleName[],
    cause?: string,
  ): Promise<void> {
    if (!this.rules.governs(resource)) return;
    await this.test(context, resource, rows, names.includes('delete') ? 'delete' : 'update');
    const name = names.find((one) => rows.some(({ failed }) => failed?.has(one)));
    if (name) throw refusal(context, { resource, name, cause });
  }

  /** Notes a rule for `checkResults`. One that no row can meet refuses at once. */
  async demand(context: Context, demand: Omit<Demand, 'rule'>): Promise<void> {
    const rule = await this.rules.allowed(asker(context), demand.resource, demand.name);
    if (isNothing(rule)) throw refusal(context, demand);
    if (rule) (context.demands ??= []).push({ ...demand, rule });
  }

  /** For operations whose changes are stored, each with its row: an entity, or the id of one. With `isLoose` they need not be. */
  async checkResults(results: readonly Result[], isLoose = false): Promise<void> {
    const all = results.flatMap(({ context, entity }) => {
      const due = groupBy(context.demands ?? [], ({ ids }) => !isLoose || !ids);
      context.demands &&= due.get(false) ?? [];
      return due.get(true)?.map((demand) => ({ ...demand, context, entity })) ?? [];
    });
    for (const group of groupBy(all, (one) => (one.pivot ? one : one.rule)).values()) {
      const { context, ...demand } = present(group[0]);
      const { model } = demand.resource;
      const isInHand =
        isRecord(demand.entity) && !demand.ids && (isLoose || !this.repositories.hasStorage(model));
      const among = isInHand
        ? group.map(({ entity }, index) => looseRow(model, entity as object, index))
        : undefined;
      const ids = among?.map(({ id }) => id) ?? [
        ...new Set((await Promise.all(group.map((one) => this.idsOf(one)))).flat()),
      ];
      const isNew = !!demand.pivot || (isCreate(context) && !demand.ids);
      const rule = isNew ? apartFrom(model, ids, demand.rule) : demand.rule;
      const { rows } = await this.reader.find(
        context,
        { model, select: IDENTITIES, where: allOf(withIds(ids), rule) },
        among,
      );
      if (rows.length < ids.length) throw refusal(context, demand);
    }
  }

  private async idsOf({ context, entity, ids, pivot, name }: Demand & Result): Promise<readonly string[]> {
    if (ids && !pivot) return ids;
    const { model } = context.subtype;
    const id = idOfTarget(model.key, entity);
    if (id === undefined)
      throw new TypeError(
        `The rule '${name}' must judge the ${model.name} that was stored. Return that entity.`,
      );
    if (!pivot) return [id];
    const where = allOf(linksTo(pivot.own, [id]), linksTo(pivot.target, present(ids)));
    return (await this.reader.find(context, { model: pivot.model, select: IDENTITIES, where })).rows.map(
      (row) => row.id,
    );
  }

  /** Where only the host's code has the row, a rule that some row could fail refuses. A new row is judged later. */
  private async fails(context: Context, resource: ResourceType, name: RuleName): Promise<boolean> {
    const { stored, subject, operation } = context;
    if (!this.rules.governs(resource)) return false;
    if (!stored) {
      const rule = await this.rules.allowed(asker(context), resource, name);
      return isCreate(context) ? isNothing(rule) : !!rule;
    }
    if (!stored.failed)
      await this.test(context, subject, [stored], operation === 'delete' ? 'delete' : 'update');
    return !!stored.failed?.has(name);
  }

  /** Sets `failed` on the rows that were read without the tests for this action. */
  private async test(
    context: Context,
    resource: ResourceType,
    rows: readonly Row[],
    action: 'update' | 'delete',
  ): Promise<void> {
    const tests = await this.lookup.testsFor(asker(context), resource, action);
    await this.reader.test(context, resource.model, rows, tests);
  }
}

/** Whether a value is what a new row has when it is sent none. */
export function isUnset({ model }: ResourceType, key: string, value: unknown): boolean {
  const property = model.properties.get(key);
  const link = model.relations.get(key);
  if (!property) return targetsIn(value).length === 0 && (!link?.hasDefault || link.required);
  return (
    isUnchanged(property.type, property.get(model.create()) ?? property.defaultValue, value) &&
    (value !== null || !property.hasDefault)
  );
}

/** A handler's body makes a new row if it names no stored one. */
const isCreate = ({ operation, stored }: Context) =>
  operation === 'create' || (operation === 'custom' && !stored);

/** The writes that one operation causes go by its verdicts, so that a hook is not asked for each row. */
const asker = (context: Context): Context =>
  context.isCaused && context.parent ? asker(context.parent) : context;
