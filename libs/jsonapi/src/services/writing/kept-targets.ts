import { INSTANCES, withIds } from '../../definitions/plan.js';
import type { Relation } from '../../graph/model.js';
import type { ResourceType } from '../../graph/resource-type.js';
import type { Row } from '../../storage/repository.js';
import type { Scope } from '../scope.js';
import { targetResource } from './targets.js';

/**
 * For a rule: the targets of a relationship that the write leaves as it is, or nothing if the entity shows them
 * already. The row's own to-one is loaded even if the caller cannot see it, so that a required one is never null.
 */
export async function keptTargets(
  {
    scope,
    resource,
    entity,
    stored,
  }: Readonly<{ scope: Scope; resource: ResourceType; entity: object; stored: Row | undefined }>,
  relation: Relation,
): Promise<object[] | undefined> {
  const plan = { model: relation.target, select: INSTANCES };
  if (relation.heldBy === 'self' && !relation.toMany) {
    const ids = relation.heldIds(entity);
    const [row] = ids.length > 0 ? (await scope.reader.find({ ...plan, where: withIds(ids) })).rows : [];
    return row && [row.values];
  }
  if (!stored) return undefined;
  const target = targetResource(scope, resource, relation);
  const where = target && (await scope.rules.visibility(target));
  const found = await scope.reader.findMembers(relation, [stored], { ...plan, where });
  return found.get(stored.id)?.rows.map(({ values }) => values) ?? [];
}
