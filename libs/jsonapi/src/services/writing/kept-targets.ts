import type { Relation } from '../../graph/model.js';
import { INSTANCES, withIds } from '../../planning/read/read-plan.js';
import { visibleMembers } from './links.js';
import { targetResource } from './targets.js';
import type { Write } from './write.js';

/**
 * For a rule: the targets of a relationship that the write leaves as it is, or nothing if the entity shows them
 * already. The row's own to-one is loaded even if the caller cannot see it, so that a required one is never null.
 */
export async function keptTargets(
  { scope, resource, entity, stored }: Pick<Write, 'scope' | 'resource' | 'entity' | 'stored'>,
  relation: Relation,
): Promise<object[] | undefined> {
  if (relation.heldBy === 'self' && !relation.toMany) {
    const ids = relation.heldIds(entity);
    const plan = { model: relation.target, select: INSTANCES, where: withIds(ids) };
    const [row] = ids.length > 0 ? (await scope.reader.find(plan)).rows : [];
    return row && [row.values];
  }
  if (!stored) return undefined;
  const target = targetResource(scope, resource, relation);
  return (await visibleMembers(scope, stored, { relation, target }, INSTANCES)).map(({ values }) => values);
}
