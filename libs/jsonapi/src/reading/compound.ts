import { getOrCreate, type Query } from '../../../protocol/src/index.js';
import { fieldRule } from '../definitions/permissions.js';
import type { Identity } from '../graph/model.js';
import { type Relationship, resourceFor, type ResourceType } from '../graph/resource-type.js';
import type { Fieldset } from '../plans/selection.planner.js';
import { tooManyResources } from '../storage/refusals.js';
import type { Row } from '../storage/repository.js';

/** The linkage of a to-many. It has a total if it was paged. */
export interface Members {
  readonly rows: readonly Identity[];
  readonly total?: number;
}

export interface Node {
  /** The row's own subtype. */
  readonly resource: ResourceType;
  readonly row: Row;
  members?: Map<Relationship['key'], Members>;
  /** The members that an include with no filter, sort or page found, for the next such include. */
  unscoped?: Map<Relationship['key'], readonly Node[]>;
}

export const shows = ({ failed }: Row, key: string): boolean =>
  !failed?.size || !failed.has(fieldRule('view', key));

/** A resource that two paths reach carries the linkage of both. */
export function linkMembers(node: Node, { key }: Relationship, found: Members): void {
  const known = (node.members ??= new Map()).get(key) as Members | undefined;
  const rows = known && [...new Map([...known.rows, ...found.rows].map((row) => [row.id, row])).values()];
  node.members.set(
    key,
    rows ? { rows, total: known.total === found.total ? known.total : undefined } : found,
  );
}

/** The resources of one answer: the primary ones, and those that its includes reach. Each is there once. */
export class Compound {
  /** The primary ones first. */
  readonly nodes: Node[] = [];
  readonly byType = new Map<ResourceType, Map<string, Node>>();
  readonly fieldsets = new Map<ResourceType, Fieldset>();

  constructor(
    readonly query: Query,
    private readonly most: number,
  ) {}

  add(base: ResourceType, row: Row): Node {
    const resource = resourceFor(base, row.model);
    const nodes = getOrCreate(this.byType, resource, () => new Map());
    let node = nodes.get(row.id);
    if (node) return node;
    this.assertRoomFor(1);
    this.nodes.push((node = { resource, row, members: undefined, unscoped: undefined }));
    nodes.set(row.id, node);
    return node;
  }

  find(base: ResourceType, { model, id }: Identity): Node | undefined {
    return this.byType.get(resourceFor(base, model))?.get(id);
  }

  assertRoomFor(count: number): void {
    if (this.nodes.length + count > this.most) throw tooManyResources(this.most);
  }
}
