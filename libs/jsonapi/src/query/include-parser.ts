import type { FilterNode, IncludeExpression, Pagination, SortKey } from '../../../protocol/src/index.js';
import { familyOf, type Relationship, type ResourceType } from '../graph/resource-type.js';
import { quoted, suggest } from '../support/suggest.js';
import { splitPath } from './operands/field-path.js';
import { advance, listItems, type Place, refuse } from './place.js';

/** What the parameters say about one collection, while they are being read. */
export interface OpenCollection {
  readonly resource: ResourceType;
  /** Joined with OR. */
  readonly alternatives: FilterNode[];
  readonly sort: SortKey[];
  page?: Pagination;
  readonly children: OpenInclude[];
}

interface OpenInclude extends OpenCollection {
  readonly relationship: Relationship;
  readonly subtype: string | undefined;
}

export const openCollection = (resource: ResourceType): OpenCollection => ({
  resource,
  alternatives: [],
  sort: [],
  children: [],
});

/** The relationship of that name on the resource itself, or else on each subtype that introduces one. */
function relationshipsNamed(resource: ResourceType, name: string) {
  return familyOf(resource).flatMap((owner) => {
    const field = owner.fields.get(name);
    const isIntroduced = owner === resource || !owner.base?.fields.has(name);
    return field?.kind === 'relationship' && isIntroduced ? [{ owner, relationship: field }] : [];
  });
}

function includeStep(parents: readonly OpenCollection[], name: string, place: Place): OpenInclude[] {
  const reached = parents.flatMap((parent) =>
    relationshipsNamed(parent.resource, name).map(({ owner, relationship }) => {
      if (!relationship.can.include)
        refuse(place, `The relationship '${name}' of type '${owner.type}' cannot be included.`);
      const known = parent.children.find((child) => child.relationship === relationship);
      if (known) return known;
      const child = {
        relationship,
        subtype: owner === parent.resource ? undefined : owner.type,
        ...openCollection(relationship.target),
      };
      parent.children.push(child);
      return child;
    }),
  );
  if (reached.length > 0) return reached;
  const valid = parents
    .flatMap(({ resource }) => familyOf(resource))
    .flatMap(({ relationships }) => relationships);
  const hint = suggest(
    name,
    valid.filter(({ can }) => can.include).map((other) => other.name),
  );
  return refuse(place, `Type '${parents[0]?.resource.type}' has no relationship ${quoted(name)}.${hint}`);
}

/** Adds the paths of one `include` parameter to the tree below `root`. */
export function parseInclude(value: string, root: OpenCollection, origin: Place): void {
  for (const { text: path, place: start } of listItems(value, origin)) {
    let level: readonly OpenCollection[] = [root];
    let place = start;
    for (const name of splitPath(path, start)) {
      level = includeStep(level, name, place);
      place = advance(place, name.length + 1);
    }
  }
}

/** The included to-manys that a path names. Several subtypes may each have one. */
export function includedAt(root: OpenCollection, path: string): OpenCollection[] {
  const below = (parents: readonly OpenCollection[], name: string) =>
    parents.flatMap(({ children }) => children.filter(({ relationship }) => relationship.name === name));
  const [first = '', ...rest] = path.split('.');
  return rest.reduce(below, below([root], first)).filter(({ relationship }) => relationship.toMany);
}

export function requireIncluded(root: OpenCollection, path: string, place: Place): OpenCollection[] {
  const found = includedAt(root, path);
  return found.length > 0
    ? found
    : refuse(place, `${quoted(path)} is not a to-many relationship that 'include' names.`);
}

export function anyAlternative({ alternatives }: OpenCollection): FilterNode | undefined {
  return alternatives.length > 1
    ? Object.freeze({ kind: 'or', terms: Object.freeze(alternatives) })
    : alternatives[0];
}

export function closeIncludes({ children }: OpenCollection): IncludeExpression {
  return Object.freeze(
    children.map((child) =>
      Object.freeze({
        relationship: child.relationship.key,
        subtype: child.subtype,
        filter: anyAlternative(child),
        sort: child.sort.length > 0 ? Object.freeze(child.sort) : undefined,
        page: child.page,
        children: closeIncludes(child),
        fromClient: 'include',
      }),
    ),
  );
}
