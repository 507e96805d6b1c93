import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import {
  type FilterNode,
  filters,
  isList,
  type MaybePromise,
  type Pagination,
  type Query,
  type SortExpression,
} from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import { fieldRule } from '../definitions/permissions.js';
import type { Relation } from '../graph/model.js';
import type { ResourceType } from '../graph/resource-type.js';
import type { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import { Tracer } from '../support/tracer.js';
import { type Cursors, planCursors } from './cursor.js';
import { type NaturalOrder, naturalOrderOf, type PlannedOrdering, planOrder } from './order.js';
import { allOf, type Condition } from './read-plan.js';

export interface CollectionPlan {
  readonly where: Condition | undefined;
  readonly order: readonly PlannedOrdering[];
  readonly page: Pagination | undefined;
  readonly pivot?: Condition;
}

/** What a collection is read for. */
interface Purpose {
  /** Off where no client gets it as a list, as for a getter: then `onApplyListFilter` has no say. */
  readonly isListed?: boolean;
  /** Nothing pages it, not even a hook. */
  readonly isWhole?: boolean;
}

const where = filters();
const termsOf = (node: FilterNode): readonly FilterNode[] =>
  node.kind === 'and' ? node.terms.flatMap(termsOf) : [node];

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
    const rows = await this.filter(context, resource, filter, isListed);
    const chosen = await this.sort(context, resource, sort, natural);
    return {
      where: rows,
      order: await planOrder(resource, chosen ?? [], natural, this.rules.guard(context)),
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
    query: Query,
    purpose: Purpose,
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

  private sort(
    context: Context,
    resource: ResourceType,
    given: SortExpression | undefined,
    natural: NaturalOrder,
  ): MaybePromise<SortExpression | undefined> {
    // An array from a handler is in the order that it was given, which a default sort must not undo.
    if (!given && natural.operand?.kind === 'listed') return undefined;
    return this.definitions.apply(
      context,
      resource,
      'onApplySort',
      given ?? natural.sort,
      (definition, sort) => definition.onApplySort(sort, context),
    );
  }
}
