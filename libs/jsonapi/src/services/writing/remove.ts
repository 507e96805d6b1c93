import { getOrCreate, present, readMember } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { idOfTarget } from '../../graph/ids.js';
import { isKindOf, type Relation } from '../../graph/model.js';
import type { ResourceGraph } from '../../graph/resource-graph.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { INSTANCES, withIds } from '../../planning/read/read-plan.js';
import { targetsIn } from '../../request/changes.js';
import type { Row } from '../../storage/repository.js';
import type { Scope } from '../scope.js';
import { afterStoring, allOrNothing, explained } from './store.js';
import { assertValid, runHook, type Write } from './write.js';

const unguardedLinks = new WeakMap<ResourceGraph, ReadonlyMap<Relation, ResourceType>>();

/** The links that no database holds to their targets, each with a resource that has it. */
function unguardedIn(graph: ResourceGraph): ReadonlyMap<Relation, ResourceType> {
  return getOrCreate(unguardedLinks, graph, () => {
    const links = graph.resources.flatMap((resource) =>
      resource.relationships
        .filter(
          ({ relation }) =>
            relation.heldBy === 'self' && !relation.joinable && relation.model === resource.model,
        )
        .map(({ relation }) => [relation, resource] as const),
    );
    return new Map(links);
  });
}

/** Does for the built-in stores what foreign keys do in a database: a to-one blocks, and a to-many lets go. */
async function release(scope: Scope, { model, id }: Row): Promise<void> {
  const { graph, repositories } = scope.engine;
  for (const [relation, resource] of unguardedIn(graph)) {
    if (!isKindOf(model, relation.target) || repositories.isOutside(relation.model)) continue;
    const { reader, context } = scope.nested('update', resource);
    const { foreignKey } = relation;
    const where = foreignKey
      ? ({ kind: 'in', operand: { kind: 'property', via: [], property: foreignKey }, values: [id] } as const)
      : ({ kind: 'exists', via: [{ relation, where: withIds([id]) }] } as const);
    const { rows } = await reader.find({ model: relation.model, select: INSTANCES, where, use: 'update' });
    const holders = rows.filter((row) => row.id !== id || row.model !== model).map(({ values }) => values);
    if (holders.length === 0) continue;
    if (!relation.toMany)
      throw new JsonApiError('still-referenced', { detail: 'Other resources still point to this one.' });
    for (const holder of holders) {
      const members = targetsIn(readMember(holder, relation.name)) as object[];
      relation.set(
        holder,
        members.filter((member) => idOfTarget(relation.target.key, member) !== id),
      );
    }
    await (await repositories.of(relation.model, context)).save(holders, context);
  }
}

export function remove(write: Write): Promise<void> {
  const { scope, resource, entity, stored } = write;
  const { engine, context } = scope;
  return allOrNothing(context, () =>
    explained(scope, async () => {
      await runHook(write, 'onPrepareWrite');
      await runHook(write, 'onWriting');
      assertValid(write);
      await release(scope, present(stored));
      await (await engine.repositories.of(resource.model, context)).remove(entity, context);
      await afterStoring(write);
    }),
  );
}
