import { JsonApiError } from '../../errors/json-api-error.js';
import { canonicalId } from '../../graph/ids.js';
import type { Relationship, ResourceType } from '../../graph/resource-type.js';
import { allOf, type ReadPlan, type Selection, withIds } from '../../planning/read/read-plan.js';
import type { Row } from '../../storage/repository.js';
import type { Scope } from '../scope.js';

/** The same for a hidden row as for a missing one. */
export function notFound({ type }: ResourceType): JsonApiError {
  return new JsonApiError('resource-not-found', {
    detail: `There is no resource of type '${type}' with this id.`,
  });
}

/** Those of the rows with these ids that exist for this request, in no particular order. */
export async function findByIds(
  { rules, reader }: Scope,
  resource: ResourceType,
  ids: readonly string[],
  select: Selection,
  use?: ReadPlan['use'],
): Promise<readonly Row[]> {
  if (ids.length === 0) return [];
  const where = allOf(withIds(ids), await rules.visibility(resource));
  return (await reader.find({ model: resource.model, select, where, use })).rows;
}

/** The targets that a to-one has been read to lead to. */
export async function findLinked(
  { rules, reader }: Scope,
  { relation, target }: Relationship,
  ids: readonly string[],
  select: Selection,
): Promise<readonly Row[]> {
  if (ids.length === 0) return [];
  const where = allOf(withIds(ids), await rules.visibility(target));
  const through = relation.joinable ? relation : undefined;
  return (await reader.find({ model: target.model, select, where, through })).rows;
}

/** The row of the scope's resource with this id, or a 404. */
export async function requireById(
  scope: Scope,
  id: string,
  select: Selection,
  use?: ReadPlan['use'],
): Promise<Row> {
  const { resource } = scope;
  const known = canonicalId(resource.model.key, String(id));
  const [row] = await findByIds(scope, resource, known === undefined ? [] : [known], select, use);
  if (row) return row;
  throw notFound(resource);
}
