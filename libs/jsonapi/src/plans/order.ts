// From sort keys to the orderings that storage sorts by.
import { present, type SortKey, sorts } from '../../../protocol/src/index.js';
import type { DeclaredOrder, Identity, Relation } from '../graph/model.js';
import type { ResourceType } from '../graph/resource-type.js';
import { resolveOperand } from '../rules/resolve-operand.js';
import { type Guard, masked, narrowingsOf, operandsAt } from '../rules/walk.js';
import { type Condition, keyOperands, type Operand, type Ordering, stepsOf } from './read-plan.js';

export interface PlannedOrdering extends Ordering {
  /** The sort key that it comes from. The id at the end and a collection's own order have none. */
  readonly key?: SortKey;
  /** The resource whose field it is. */
  readonly resource?: ResourceType;
}

/** The order that a collection has when nobody asks for one. */
export interface NaturalOrder {
  readonly declared?: readonly DeclaredOrder[];
  readonly operand?: Operand;
  /** The sort of a handler's query. */
  readonly sort?: readonly SortKey[];
}

export function naturalOrderOf(relation: Relation, parent?: Identity, pivot?: Condition): NaturalOrder {
  return relation.positioned && relation.order.length === 0
    ? { operand: { kind: 'position', relation, parentId: parent?.id, parentKey: parent?.primaryKey, pivot } }
    : { declared: relation.order };
}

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

/** A field that only some subtypes have is null in the rows of the others, and a count 0. */
async function sortedBy(resource: ResourceType, { by, fromClient }: SortKey, guard: Guard) {
  const start = { model: resource.model, resource };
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
    operands: first.operands.map((_one, part): Operand => ({ kind: 'greatest', options: partOfEach(part) })),
  };
}

/** The keys that were `chosen`, or with none the natural order. The id ends either. */
export async function planOrder(
  resource: ResourceType,
  chosen: readonly SortKey[],
  natural: NaturalOrder,
  guard: Guard,
): Promise<PlannedOrdering[]> {
  const { model } = resource;
  const isChosen = chosen.length > 0;
  const declared = isChosen || natural.operand ? [] : [...(natural.declared ?? []), ...model.order];
  const keys = isChosen
    ? chosen
    : declared.map(({ path, descending }) => sorts()[descending ? 'descending' : 'ascending'](path));

  const order: PlannedOrdering[] = [];
  const seen = new Set<string>();
  for (const [index, key] of keys.entries()) {
    const name = key.by.functions ? `${key.by.functions.join()}(${key.by.path}` : key.by.path;
    if (seen.has(name)) continue;
    seen.add(name);
    const { operands, owner } = await sortedBy(resource, key, guard);
    for (const operand of operands.flatMap((one) => ranked(one, declared[index]?.nullIsLeast)))
      order.push({ operand, descending: key.descending, key, resource: owner });
  }
  if (keys.length === 0 && natural.operand) order.push({ operand: natural.operand, descending: false });
  if (!order.some(isOwnKey))
    order.push(...keyOperands(model).map((operand) => ({ operand, descending: false })));
  return order;
}
