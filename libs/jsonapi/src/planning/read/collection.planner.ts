// Applies the hooks to what a client asks of one collection.
import { isDeepStrictEqual } from 'node:util';
import {
  type FilterNode,
  filters,
  isList,
  type Pagination,
  type Query,
  type SortKey,
  sorts,
} from '../../../../protocol/src/index.js';
import { instancesOf } from '../../definitions/definitions.js';
import type { DeclaredOrder } from '../../graph/model.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { operandsAt, resolveFilter, walk } from '../rules/resolve-filter.js';
import type { Rules } from '../rules/rules.js';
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
}

/** The order that a collection has when nobody asks for one. */
export interface NaturalOrder {
  readonly declared?: readonly DeclaredOrder[];
  readonly operand?: Operand;
  /** The sort of a handler's query. */
  readonly sort?: readonly SortKey[];
}

const where = filters();

async function withParameters(rules: Rules, resource: ResourceType, query: Query) {
  let { filter, sort } = query;
  if (!query.parameters?.size) return { filter, sort };
  const { definitions, trace } = rules.settings;
  for (const definition of await instancesOf(
    definitions.entries(resource, 'queryParameters'),
    rules.context,
  )) {
    for (const [name, handler] of definitions.handlersOf(definition)) {
      for (const value of query.parameters.get(name) ?? []) {
        const result = await trace('queryParameters', () => handler(value, rules.context), {
          'jsonapi.definition': definition.constructor.name,
        });
        if (isList(result)) sort = [...(sort ?? []), ...result];
        else if (result) filter = where.and(filter, result);
      }
    }
  }
  return { filter, sort };
}

const termsOf = (node: FilterNode): readonly FilterNode[] =>
  node.kind === 'and' ? node.terms.flatMap(termsOf) : [node];

async function planFilter(
  rules: Rules,
  resource: ResourceType,
  given: FilterNode | undefined,
): Promise<Condition | undefined> {
  const visibility = await rules.visibility(resource);
  if (!given) return visibility;
  const entries = rules.settings.definitions.entries(resource, 'onApplyFilter');
  const node = await rules.apply<FilterNode | undefined>(
    resource,
    'onApplyFilter',
    given,
    (definition, existing) => definition.onApplyFilter(existing, rules.context),
  );
  // A hook usually repeats its rule around the client's filter. Once is enough.
  const rule = entries.length > 0 ? (await rules.ownFilters(entries)).flatMap(termsOf) : [];
  const terms = (node ? termsOf(node) : []).filter(
    (term) => !rule.some((own) => isDeepStrictEqual(own, term)),
  );
  return allOf(
    visibility,
    terms.length > 0
      ? await resolveFilter(where.and(...terms), { model: resource.model, resource }, rules)
      : undefined,
  );
}

const isOwnKey = ({ operand }: Ordering) => operand.kind === 'key' && operand.via.length === 0;

/** What to sort by so that the order of values, and the place of null, are those that the model declares. */
function ranked(operand: Operand, nullIsLeast = false): Operand[] {
  const rank = (subject: Operand, values: readonly unknown[]): Operand => ({
    kind: 'rank',
    via: stepsOf(subject),
    subject,
    values,
  });
  const ranking = operand.kind === 'property' && operand.property.ranking;
  const value = ranking ? rank(operand, ranking) : operand;
  return nullIsLeast ? [rank(value, [null]), value] : [value];
}

async function planOrder(
  rules: Rules,
  resource: ResourceType,
  given: readonly SortKey[] | undefined,
  natural: NaturalOrder,
) {
  const { model } = resource;
  // An array from a handler is in the order that it was given, which a default sort must not undo.
  const chosen =
    !given && natural.operand?.kind === 'listed'
      ? undefined
      : await rules.apply(resource, 'onApplySort', given ?? natural.sort, (definition, existing) =>
          definition.onApplySort(existing, rules.context),
        );
  const declared = natural.operand ? [] : natural.declared?.length ? natural.declared : model.order;
  const keys = chosen?.length
    ? chosen
    : declared.map(({ path, descending }) => sorts()[descending ? 'descending' : 'ascending'](path));

  const order: PlannedOrdering[] = [];
  for (const [index, key] of keys.entries()) {
    const end = await walk({ model, resource }, key.by.path, key.fromClient, rules);
    const nullIsLeast = !chosen?.length && declared[index]?.nullIsLeast;
    order.push(
      ...operandsAt(end, key.by)
        .flatMap((operand) => ranked(operand, nullIsLeast))
        .map((operand) => ({
          operand,
          descending: key.descending,
          key,
          resource: end.resource,
        })),
    );
  }
  if (keys.length === 0 && natural.operand) order.push({ operand: natural.operand, descending: false });
  if (!order.some(isOwnKey))
    order.push(...keyOperands(model).map((operand) => ({ operand, descending: false })));
  return order;
}

export async function planCollection(
  rules: Rules,
  resource: ResourceType,
  query: Query,
  natural: NaturalOrder = {},
): Promise<CollectionPlan> {
  const { filter, sort } = await withParameters(rules, resource, query);
  return {
    where: await planFilter(rules, resource, filter),
    order: await planOrder(rules, resource, sort, natural),
    page: await rules.apply(resource, 'onApplyPagination', query.page, (definition, existing) =>
      definition.onApplyPagination(existing, rules.context),
    ),
  };
}
