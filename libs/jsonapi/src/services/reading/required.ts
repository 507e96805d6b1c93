import { groupBy, present } from '../../../../protocol/src/index.js';
import { relationshipAt } from '../../graph/resource-type.js';
import { planCollection } from '../../planning/read/collection.planner.js';
import { naturalOrderOf } from '../../planning/read/include.planner.js';
import { INSTANCES, keyOperands } from '../../planning/read/read-plan.js';
import type { Position } from '../../planning/rules/resolve-filter.js';
import type { Row } from '../../storage/repository.js';
import type { Scope } from '../scope.js';

/** Loads the relationships that getters read onto the instances, with only the rows that exist for this request. */
export async function loadRequired(
  scope: Scope,
  { model, resource }: Position,
  rows: readonly Row[],
  paths: readonly string[],
): Promise<void> {
  for (const [name, group] of groupBy(paths, (path) => present(path.split('.')[0]))) {
    const relation = present(model.relations.get(name));
    const target =
      (resource && relationshipAt(resource, name)?.target) ?? scope.engine.graph.find(relation.target.class);
    const { where, order } = target
      ? await planCollection(scope.rules, target, {}, naturalOrderOf(relation))
      : {
          where: undefined,
          order: keyOperands(relation.target).map((operand) => ({ operand, descending: false })),
        };
    const found = await scope.reader.findMembers(relation, rows, {
      model: relation.target,
      select: INSTANCES,
      where,
      order,
    });
    for (const { id, values } of rows)
      relation.show(values, found.get(id)?.rows.map((row) => row.values) ?? []);

    const deeper = group.flatMap((path) => (path === name ? [] : [path.slice(name.length + 1)]));
    const members = new Set([...found.values()].flatMap((members) => members.rows));
    await loadRequired(scope, { model: relation.target, resource: target }, [...members], deeper);
  }
}
