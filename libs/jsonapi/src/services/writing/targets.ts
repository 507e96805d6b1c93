// The resources that a write links to. Each must exist for the caller.
import { at, catalogued, type ErrorInit, JsonApiError } from '../../errors/json-api-error.js';
import { canonicalId, idOfTarget } from '../../graph/ids.js';
import { isKindOf, modelOf, type Relation } from '../../graph/model.js';
import { relationshipAt, type ResourceType } from '../../graph/resource-type.js';
import { INSTANCES, withIds } from '../../planning/read/read-plan.js';
import { type Changes, targetsIn } from '../../request/changes.js';
import type { Row } from '../../storage/repository.js';
import { findByIds } from '../reading/resource.js';
import type { Scope } from '../scope.js';
import type { LinkMode, LinkRequest } from './write.js';

export function targetMissing(type: string, pointer: string | undefined): ErrorInit {
  const detail = `There is no related resource of type '${type}' with this id.`;
  return catalogued('related-not-found', { detail, ...at(pointer) });
}

/** The resource whose rules hold for the targets of a relation. */
export function targetResource(
  { engine }: Scope,
  resource: ResourceType,
  relation: Relation,
): ResourceType | undefined {
  return relationshipAt(resource, relation.name)?.target ?? engine.graph.find(relation.target.class);
}

/** The rows with these ids that exist for the caller, as entities of the transaction. */
export async function findTargets(
  scope: Scope,
  { relation, target }: Pick<LinkRequest, 'relation' | 'target'>,
  ids: readonly string[],
): Promise<Map<string, Row>> {
  const distinct = [...new Set(ids)];
  const plan = { model: relation.target, select: INSTANCES, where: withIds(distinct), use: 'link' } as const;
  const preloaded = target && scope.preloaded?.get(target);
  let rows: readonly Row[] = distinct.flatMap((id) => preloaded?.get(id) ?? []);
  if (rows.length < distinct.length)
    rows = target
      ? await findByIds(scope, target, distinct, INSTANCES, 'link')
      : (await scope.reader.find(plan)).rows;
  for (const row of rows) scope.targets.set(row.values, row);
  return new Map(rows.map((row) => [row.id, row]));
}

function idOf({ target, model, name }: Relation, given: unknown): string {
  const id = idOfTarget(target.key, given);
  if (id !== undefined) return id;
  throw new TypeError(`A target for ${model.name}.${name} has no id. Create it through its service first.`);
}

export const distinctRows = (rows: readonly Row[]): Row[] => [
  ...new Map(rows.map((row) => [row.id, row])).values(),
];

/** The row for an entity that a hook chose. Hooks are trusted, so it is not looked up. */
export function trustedRow(relation: Relation, entity: object): Row {
  return { model: modelOf(relation.target, entity), id: idOf(relation, entity), values: entity, links: {} };
}

/** What `changes` asks of each relationship, with its targets loaded. A missing or hidden one is a 404. */
export async function loadRequests(
  scope: Scope,
  resource: ResourceType,
  changes: Changes,
  mode: LinkMode,
): Promise<LinkRequest[]> {
  const requests: LinkRequest[] = [];
  for (const [name, value] of changes.values) {
    const relation = resource.model.relations.get(name);
    if (!relation) continue;
    const target = targetResource(scope, resource, relation);
    const given = targetsIn(value);
    const known = (one: unknown) => {
      const row = scope.targets.get(one);
      return row && isKindOf(row.model, relation.target) ? row : undefined;
    };
    const ids = given.flatMap((one) =>
      known(one) ? [] : (canonicalId(relation.target.key, idOf(relation, one)) ?? []),
    );
    const found = await findTargets(scope, { relation, target }, ids);
    const targets = given.map((one) => {
      const row = known(one) ?? found.get(canonicalId(relation.target.key, idOf(relation, one)) ?? '');
      if (row) return row;
      throw new JsonApiError(targetMissing(target?.type ?? relation.name, changes.pointerTo(name)));
    });
    requests.push({ relation, target, mode, targets: distinctRows(targets) });
  }
  return requests;
}
