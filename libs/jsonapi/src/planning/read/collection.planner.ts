import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import {
  type FilterNode,
  filters,
  isList,
  type MaybePromise,
  type Pagination,
  present,
  type Query,
  type SortKey,
  sorts,
} from '../../../../protocol/src/index.js';
import { type AnyDefinition, Definitions } from '../../definitions/definitions.js';
import { fieldRule } from '../../definitions/permissions.js';
import type { DeclaredOrder, Relation } from '../../graph/model.js';
import type { ResourceType } from '../../graph/resource-type.js';
import type { Context } from '../../request/context.js';
import { Tracer } from '../../support/tracer.js';
import { resolveOperand } from '../rules/resolve-operand.js';
import { Rules } from '../rules/rules.js';
import { masked, narrowingsOf, operandsAt } from '../rules/walk.js';
import { type Cursors, planCursors } from './cursor.js';
import { allOf, type Condition, keyOperands, type Operand, type Ordering, stepsOf } from './read-plan.js';

export interface PlannedOrdering extends Ordering {
  /** The sort key that it comes from. The id at the end and a collection's own order have none. */
  readonly key?: SortKey;
  /** The resource whose field it is. */
  readonly resource?: ResourceType;
}

export interface CollectionPlan {
  readonly where: Condition | undefined;
  readonly order: readonly PlannedOrdering[];
  readonly page: Pagination | undefined;
  readonly pivot?: Condition;
}

/** What a collection is read for. */
export interface Purpose {
  /** Off where no client gets it as a list, as for a getter: then `onApplyListFilter` has no say. */
  readonly isListed?: boolean;
  /** Nothing pages it, not even a hook. */
  readonly isWhole?: boolean;
}

/** The order that a collection has when nobody asks for one. */
export interface NaturalOrder {
  readonly declared?: readonly DeclaredOrder[];
  readonly operand?: Operand;
  /** The sort of a handler's query. */
  readonly sort?: readonly SortKey[];
}

export function naturalOrderOf(relation: Relation, parentId?: string, pivot?: Condition): NaturalOrder {
  return relation.positioned && relation.order.length === 0
    ? { operand: { kind: 'position', relation, parentId, pivot } }
    : { declared: relation.order };
}

const where = filters();
const termsOf = (node: FilterNode): readonly FilterNode[] =>
  node.kind === 'and' ? node.terms.flatMap(termsOf) : [node];
const isOwnKey = ({ operand }: Ordering) => operand.kind === 'key' && operand.via.length === 0;

/** What to sort by so that the order of values, and the place of null, are those that the model declares. */
export function ranked(operand: Operand, nullIsLeast = false): Operand[] {
  const rank = (subject: Operand, values: readonly unknown[]): Operand => ({
    kind: 'rank',
    via: stepsOf(subject),
    subject,
    values,
  });
  const plain = operand.kind === 'masked' ? operand.subject : operand;
  const ranking = plain.kind === 'property' && plain.property.ranking;
  const value = ranking ? rank(operand, ranking) : operand;
  return nullIsLeast ? [rank(value, [null]), value] : [value];
}

/** Applies the hooks and the rules to what a client asks of one collection. */
@Injectable()
export class CollectionPlanner {
  constructor(
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly tracer: Tracer,
  ) {}

  async plan(
    context: Context,
    resource: ResourceType,
    query: Query,
    natural: NaturalOrder = {},
    { isListed = true, isWhole = false }: Purpose = {},
  ): Promise<CollectionPlan> {
    const { filter, sort } = query.parameters?.size
      ? await this.withParameters(context, resource, query)
      : query;
    return {
      where: await this.filter(context, resource, filter, isListed),
      order: await this.order(context, resource, sort, natural),
      page: isWhole ? undefined : await this.page(context, resource, query.page),
    };
  }

  /** Which rows a list has, in whatever order. */
  async rows(context: Context, resource: ResourceType, query: Query): Promise<Condition | undefined> {
    const { filter } = query.parameters?.size ? await this.withParameters(context, resource, query) : query;
    return this.filter(context, resource, filter, true);
  }

  page(
    context: Context,
    resource: ResourceType,
    given: Pagination | undefined,
  ): MaybePromise<Pagination | undefined> {
    return this.definitions.apply(context, resource, 'onApplyPagination', given, (definition, page) =>
      definition.onApplyPagination(page, context),
    );
  }

  /** The plan for the members that several parents have in one relation. */
  async members(
    context: Context,
    relation: Relation,
    target: ResourceType,
    query: Query = {},
    purpose: Purpose = { isListed: false },
  ): Promise<CollectionPlan> {
    const plan = await this.plan(context, target, query, naturalOrderOf(relation), purpose);
    const { pivot } = await this.rules.step(context, { relation, target });
    return {
      ...plan,
      pivot,
      where: allOf(plan.where, await this.rules.linkedBack(context, relation, target)),
    };
  }

  /** A cursor holds only values that the client is shown as they are stored. */
  cursors(context: Context, resource: ResourceType, order: readonly PlannedOrdering[]): Promise<Cursors> {
    const isMasked = async (owner: ResourceType, key: string, isClients: boolean) =>
      this.definitions.inFamily(owner, 'onSerialize') ||
      (await this.rules.hides(context, owner, key)) ||
      (!isClients && !!(await this.rules.allowed(context, owner, fieldRule('view', key))));
    return planCursors(isMasked, resource, order);
  }

  private async withParameters(
    context: Context,
    resource: ResourceType,
    { filter, sort, parameters }: Query,
  ) {
    for (const definition of await this.definitions.instances(context, resource, 'queryParameters')) {
      const attributes = { 'jsonapi.definition': definition.constructor.name };
      for (const [name, handler] of this.definitions.handlersOf(definition)) {
        for (const value of parameters?.get(name) ?? []) {
          const result = await this.tracer.span('queryParameters', () => handler(value, context), attributes);
          if (isList(result)) sort = [...(sort ?? []), ...result];
          else if (result) filter = where.and(filter, result);
        }
      }
    }
    return { filter, sort };
  }

  private async filter(
    context: Context,
    resource: ResourceType,
    asked: FilterNode | undefined,
    isListed: boolean,
  ) {
    const { definitions, rules } = this;
    const visibility = await rules.visibility(context, resource);
    const given =
      isListed && definitions.has(resource, 'onApplyListFilter')
        ? await definitions.apply(context, resource, 'onApplyListFilter', asked, (definition, existing) =>
            definition.onApplyListFilter(existing, context),
          )
        : asked;
    if (!given) return visibility;
    const node = await definitions.apply<FilterNode | undefined>(
      context,
      resource,
      'onApplyFilter',
      given,
      (definition, existing) => definition.onApplyFilter(existing, context),
    );
    // A hook usually repeats its rule around the client's filter. Once is enough.
    const rule = (await rules.ownFilters(context, definitions.entries(resource, 'onApplyFilter'))).flatMap(
      termsOf,
    );
    const terms = (node ? termsOf(node) : []).filter(
      (term) => !rule.some((own) => isDeepStrictEqual(own, term)),
    );
    return terms.length === 0
      ? visibility
      : allOf(visibility, await rules.resolve(context, resource, where.and(...terms)));
  }

  private async order(
    context: Context,
    resource: ResourceType,
    given: readonly SortKey[] | undefined,
    natural: NaturalOrder,
  ) {
    const { model } = resource;
    const ask = (definition: AnyDefinition, sort: typeof given) => definition.onApplySort(sort, context);
    // An array from a handler is in the order that it was given, which a default sort must not undo.
    const isListed = !given && natural.operand?.kind === 'listed';
    const chosen = isListed
      ? undefined
      : await this.definitions.apply(context, resource, 'onApplySort', given ?? natural.sort, ask);
    const declared = natural.operand ? [] : [...(natural.declared ?? []), ...model.order];
    const keys = chosen?.length
      ? chosen
      : declared.map(({ path, descending }) => sorts()[descending ? 'descending' : 'ascending'](path));

    const order: PlannedOrdering[] = [];
    const seen = new Set<string>();
    for (const [index, key] of keys.entries()) {
      const name = key.by.functions ? `${key.by.functions.join()}(${key.by.path}` : key.by.path;
      if (seen.has(name)) continue;
      seen.add(name);
      const { operands, owner } = await this.sortedBy(context, resource, key);
      const nullIsLeast = !chosen?.length && declared[index]?.nullIsLeast;
      for (const operand of operands.flatMap((one) => ranked(one, nullIsLeast)))
        order.push({ operand, descending: key.descending, key, resource: owner });
    }
    if (keys.length === 0 && natural.operand) order.push({ operand: natural.operand, descending: false });
    if (!order.some(isOwnKey))
      order.push(...keyOperands(model).map((operand) => ({ operand, descending: false })));
    return order;
  }

  /** A field that only some subtypes have is null in the rows of the others, and a count 0. */
  private async sortedBy(context: Context, resource: ResourceType, { by, fromClient }: SortKey) {
    const [start, guard] = [{ model: resource.model, resource }, this.rules.guard(context)];
    const narrowings = narrowingsOf(start, by.path, fromClient !== undefined, guard);
    const found: Readonly<{ owner: ResourceType | undefined; operands: Operand[] }>[] = [];
    for (const narrowing of narrowings.length > 0 ? narrowings : [undefined]) {
      const end = await resolveOperand(start, by, fromClient, guard, narrowing);
      found.push({ owner: end.resource, operands: operandsAt(end, by).map((one) => masked(end, one)) });
    }
    const first = present(found[0]);
    if (found.length === 1) return first;
    const partOfEach = (part: number) => found.map(({ operands }) => present(operands[part]));
    return {
      owner: undefined,
      operands: first.operands.map((_one, part): Operand => ({
        kind: 'greatest',
        options: partOfEach(part),
      })),
    };
  }
}
