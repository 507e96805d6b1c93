// Examples of queries, from a resource's own fields. Swagger UI sends them all at once unless they are cleared, so they
// work together, and a filter keeps nearly every row.
import type { Attribute, Relationship, ResourceType } from '../../graph/resource-type.js';
import { isOpaque, isOrdered, type ValueKind } from '../../graph/values/value-type.js';

/** A value below most others, for the kinds that have an obvious one. */
const LOW_VALUES: Partial<Record<ValueKind, string>> = {
  integer: '0',
  bigint: '0',
  decimal: '0',
  float: '0',
  date: '1900-01-01',
  timestamp: '1900-01-01T00:00:00Z',
};

/** Whether it holds one value that neither the host's code nor the database reads in a way of its own. */
const isPlain = ({ converter, rewriteFilter, property: { type } }: Attribute) =>
  !converter && !rewriteFilter && type.kind !== 'custom' && isOrdered(type) && !isOpaque(type);

/** Optional ones come last. */
function plainAttributes({ attributes }: ResourceType, use: 'filter' | 'sort'): Attribute[] {
  return attributes
    .filter((attribute) => attribute.can.view && attribute.can[use] && isPlain(attribute))
    .sort((a, b) => Number(a.property.nullable) - Number(b.property.nullable));
}

function filterOn({ name, property: { type, nullable } }: Attribute): string | undefined {
  if (type.kind === 'text') return `not(equals(${name},''))`;
  const low = LOW_VALUES[type.kind];
  return low && (nullable ? `not(lessThan(${name},'${low}'))` : `greaterOrEqual(${name},'${low}')`);
}

export function filterExample(resource: ResourceType): string {
  const attributes = plainAttributes(resource, 'filter');
  return attributes.map(filterOn).find(Boolean) ?? `not(equals(${attributes[0]?.name ?? 'id'},null))`;
}

/** An operator of the short form with its value. */
export function operatorExample(attribute: Attribute): string {
  if (!isPlain(attribute)) return 'isnotnull:';
  const { kind } = attribute.property.type;
  return kind === 'text' ? 'ilike:a' : LOW_VALUES[kind] ? `gt:${LOW_VALUES[kind]}` : 'isnotnull:';
}

/** Nothing for a resource with no single value to sort by. */
export function sortExample(resource: ResourceType): string | undefined {
  const [attribute] = plainAttributes(resource, 'sort');
  const key = attribute?.name ?? (resource.model.key.parts.length === 1 ? 'id' : undefined);
  return key && `-${key}`;
}

/** A to-one if there is one, since a to-many may bring any number of rows. */
export function includeExample(relationships: readonly Relationship[]): string | undefined {
  const usable = relationships.filter(({ can }) => can.include);
  return (usable.find(({ toMany }) => !toMany) ?? usable[0])?.name;
}

/** A path of two steps, for the description of `include`. */
export function nestedIncludeExample(relationships: readonly Relationship[]): string | undefined {
  for (const { name, target, relation } of relationships.filter(({ can }) => can.include)) {
    const next = includeExample(target.relationships.filter((one) => one.relation !== relation.inverse));
    if (next) return `${name}.${next}`;
  }
  return undefined;
}

const firstOfKind = (resource: ResourceType, kinds: readonly ValueKind[]) =>
  plainAttributes(resource, 'filter').find(({ property }) => kinds.includes(property.type.kind));

export function aggregatesExample(resource: ResourceType): string {
  const amount = firstOfKind(resource, ['decimal']) ?? firstOfKind(resource, ['float', 'integer', 'bigint']);
  return amount ? `count(),sum(${amount.name})` : 'count()';
}

export function groupsExample(resource: ResourceType): string {
  const time = firstOfKind(resource, ['timestamp', 'date']);
  if (time) return `month(${time.name})`;
  const toOne = resource.relationships.find(({ toMany, can }) => !toMany && can.filter);
  return (toOne ?? plainAttributes(resource, 'filter')[0])?.name ?? 'id';
}
