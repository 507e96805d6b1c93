// The built-in service for each of the ten operations. Whoever calls one, the hooks and the access rules hold.
import type { Query } from '../../../protocol/src/index.js';
import type { OperationName } from '../graph/endpoints.js';
import { resourceFor, type ResourceType } from '../graph/resource-type.js';
import { INSTANCES } from '../planning/read/read-plan.js';
import { Changes } from '../request/changes.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import type { IResourceService, Page, Related } from './contracts.js';
import { readCollection, type RowPage } from './reading/collection.js';
import { readRelated, relationshipNamed } from './reading/related.js';
import { requireById } from './reading/resource.js';
import { type Engine, type Scope, scopeFor } from './scope.js';
import { beginCreate, beginUpdate, lock } from './writing/begin.js';
import { remove } from './writing/remove.js';
import { store } from './writing/store.js';
import type { LinkMode, Write } from './writing/write.js';

/** A service for any resource, as the library calls it. */
export type AnyService = IResourceService<Record<string, object & readonly object[]>>;

const entitiesOf = ({ items, total, page, cursors }: RowPage): Page<never> => ({
  items: items.map(({ values }) => values as never),
  total,
  page,
  cursors,
});

async function getRelated(scope: Scope, id: string, name: string, query: Query): Promise<Related> {
  const found = await readRelated(scope, id, relationshipNamed(scope.resource, name), query, INSTANCES);
  return found && ('items' in found ? entitiesOf(found) : found.values);
}

function write(scope: Scope, begin: () => Promise<Write>): Promise<never> {
  return scope.context.transaction(async () => {
    const begun = await begin();
    await store([begun]);
    return begun.entity as never;
  });
}

async function changeLinks(
  scope: Scope,
  id: string,
  name: string,
  targets: unknown,
  mode: LinkMode,
): Promise<void> {
  const { resource, context } = scope;
  const relationship = relationshipNamed(resource, name);
  if (mode !== 'set' && !relationship.toMany)
    throw new TypeError(`${resource.model.name}.${name} is no to-many.`);
  const sent = context.changes?.sent?.fields.has(name) ? context.changes.sent : undefined;
  await write(scope, () =>
    beginUpdate(scope, id, new Changes(resource.ref, id, new Map([[name, targets]]), sent), mode),
  );
}

async function removeById(scope: Scope, id: string): Promise<void> {
  await scope.context.transaction(async () => {
    const stored = await lock(scope, id, []);
    const resource = resourceFor(scope.resource, stored.model);
    const changes = new Changes(resource.ref, stored.id, new Map());
    await remove({ scope, resource, entity: stored.values, stored, changes, requests: [], links: [] });
  });
}

export function defaultService(engine: Engine, resource: ResourceType): AnyService {
  const scope = (context: JsonApiContext, operation: OperationName) =>
    scopeFor(engine, context, operation, resource);
  return {
    getAll: async (query, context) =>
      entitiesOf(await readCollection(scope(context, 'getAll'), { resource }, query, INSTANCES)),
    getById: async (id, context) =>
      (await requireById(scope(context, 'getById'), id, INSTANCES)).values as never,
    getSecondary: async (id, name, query, context) =>
      getRelated(scope(context, 'getSecondary'), id, name, query),
    getRelationship: async (id, name, query, context) =>
      getRelated(scope(context, 'getRelationship'), id, name, query),
    async create(changes, context) {
      const own = scope(context, 'create');
      return write(own, () => beginCreate(own, changes as Changes));
    },
    async update(id, changes, context) {
      const own = scope(context, 'update');
      return write(own, () => beginUpdate(own, id, changes as Changes));
    },
    delete: async (id, context) => removeById(scope(context, 'delete'), id),
    addToRelationship: async (id, name, targets, context) =>
      changeLinks(scope(context, 'addToRelationship'), id, name, targets, 'add'),
    setRelationship: async (id, name, targets, context) =>
      changeLinks(scope(context, 'setRelationship'), id, name, targets, 'set'),
    removeFromRelationship: async (id, name, targets, context) =>
      changeLinks(scope(context, 'removeFromRelationship'), id, name, targets, 'remove'),
  };
}
