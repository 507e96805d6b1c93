// Objects from a service or a handler of the host's, brought under the access rules.
import { present, type Query } from '../../../../protocol/src/index.js';
import { isGetter } from '../../graph/build/plain-models.js';
import { resourceFor, type ResourceType } from '../../graph/resource-type.js';
import { allOf, type Selection, withIds } from '../../planning/read/read-plan.js';
import { rowOf } from '../../storage/memory/object-rows.js';
import type { Row } from '../../storage/repository.js';
import type { Scope } from '../scope.js';
import { type Collection, readCollection, type RowPage } from './collection.js';

interface Given {
  readonly byId: ReadonlyMap<string, object>;
  readonly collection: Collection;
}

/** Stored entities are read again by their ids, so that SQL applies the rules. Other objects stay in memory. */
function collectionOf({ engine }: Scope, resource: ResourceType, objects: readonly object[]): Given {
  const { model } = resource;
  const idOf = (object: object) => present(model.key.read(object), `The id of a ${model.name} to send`);
  const byId = new Map(objects.map((object) => [idOf(object), object]));
  const ids = [...byId.keys()];
  const natural = { operand: { kind: 'listed', ids } } as const;
  const database = model.orm === undefined ? undefined : engine.repositories.storeOf(model);
  if (database && objects.every((object) => database.isStored(object)))
    return { byId, collection: { resource, natural, where: withIds(ids) } };
  const among = [...byId.values()].map((object) => ({ ...rowOf(model, object), isLoose: true }));
  return { byId, collection: { resource, natural, among } };
}

/** What code set on its entity is shown. After a write, storage knows better for all that it holds. */
function showValues({ context }: Scope, { byId, collection }: Given, rows: readonly Row[]): void {
  if (collection.among) return;
  for (const { model, id, values } of rows) {
    for (const { property } of resourceFor(collection.resource, model).attributes) {
      const isVirtual = property.source === 'computed' && !isGetter(model.class, property.name);
      if (!isVirtual && (property.source !== 'stored' || context.openTransaction)) continue;
      const value = property.get(present(byId.get(id)));
      if (value !== undefined) property.set(values, value);
    }
  }
}

/** The rows for those of `objects` that exist for this request, in their order. */
export async function adopt(
  scope: Scope,
  resource: ResourceType,
  objects: readonly object[],
  select: Selection,
): Promise<Row[]> {
  const given = collectionOf(scope, resource, objects);
  const { among, where } = given.collection;
  const plan = { model: resource.model, select, where: allOf(where, await scope.rules.visibility(resource)) };
  const { rows } = await (among ? scope.reader.findAmong(among, plan) : scope.reader.find(plan));
  showValues(scope, given, rows);
  const byId = new Map(rows.map((row) => [row.id, row]));
  return [...given.byId.keys()].flatMap((id) => byId.get(id) ?? []);
}

/** As `adopt`, and filtered, sorted and paged as the client asks. */
export async function queryAmong(
  scope: Scope,
  resource: ResourceType,
  objects: readonly object[],
  query: Query,
  select: Selection,
): Promise<RowPage> {
  const given = collectionOf(scope, resource, objects);
  const page = await readCollection(scope, given.collection, query, select);
  showValues(scope, given, page.items);
  return page;
}
