// A link has two ends. Where another row holds it, that row is written as if the caller had patched it.
import { present } from '../../../../protocol/src/index.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import { covers } from '../../graph/endpoints.js';
import type { Relation } from '../../graph/model.js';
import { relationshipAt, resourceFor, type ResourceType } from '../../graph/resource-type.js';
import { allOf, IDENTITIES, withIds } from '../../planning/read/read-plan.js';
import { fieldForbidden } from '../../planning/rules/rules.js';
import { Changes } from '../../request/changes.js';
import { targetResource, trustedRow } from './targets.js';
import type { LinkChange, LinkMode, LinkRequest, Write } from './write.js';

const OPERATION_OF = {
  set: 'setRelationship',
  add: 'addToRelationship',
  remove: 'removeFromRelationship',
} as const;

/** The rows that hold a link, and what becomes of it in each. */
interface Holders {
  readonly resource: ResourceType | undefined;
  readonly ids: readonly string[];
  readonly request: LinkRequest;
  /** The relationship of the first write that makes this one necessary. */
  readonly cause: Relation;
  /** Where a to-one is cleared: the ids that it must still point to once its row is locked. */
  readonly from?: readonly string[];
}

async function assertAllowed({ scope, changes }: Write, resource: ResourceType, { request, cause }: Holders) {
  const { relation, mode } = request;
  const { source } = at(changes.pointerTo(cause.name));
  if ((await scope.rules.hiddenFields(resource)).has(relation.name))
    throw fieldForbidden(resource, relation.name, source);
  if (!changes.sent?.fields.has(cause.name)) return;
  const detail = `This would change a resource of type '${resource.type}', which cannot be changed that way.`;
  if (!covers(resource.endpoints, 'update') && !covers(resource.endpoints, OPERATION_OF[mode]))
    throw new JsonApiError('endpoint-disabled', { detail, source });
  if (relationshipAt(resource, relation.name)?.can[mode] === false)
    throw new JsonApiError('read-only-field', { detail, source });
}

/** Locks the holders and makes a write for each. */
async function writesFor(first: Write, holders: Holders): Promise<Write[]> {
  const { ids, request, cause, from } = holders;
  const { relation, target, mode, targets } = request;
  if (ids.length === 0) return [];
  const base = present(holders.resource, `A resource for ${relation.model.name}, whose rows hold the link,`);
  const { rules, reader } = first.scope;
  const links = relation.toMany ? [] : [{ relation, where: target && (await rules.visibility(target)) }];
  const plan = { model: base.model, select: { links }, where: withIds(ids), use: 'update' } as const;
  const entities = targets.map(({ values }) => values);
  const values = new Map([[relation.name, relation.toMany ? entities : (entities[0] ?? null)]]);
  const pointer = first.changes.pointerTo(cause.name);

  const writes: Write[] = [];
  for (const stored of (await reader.find(plan)).rows) {
    const linked = stored.links[relation.name];
    if (from && linked && !from.includes(linked.id)) continue; // Another request has moved it meanwhile.
    const resource = resourceFor(base, stored.model);
    await assertAllowed(first, resource, holders);
    const fields = new Set(first.changes.sent?.fields.has(cause.name) ? [relation.name] : []);
    const sent = pointer === undefined ? undefined : { resource, fields, pointer };
    const scope = first.scope.nested(mode === 'set' ? 'update' : OPERATION_OF[mode], resource);
    const changes = (scope.context.changes = new Changes(resource.ref, stored.id, values, sent));
    writes.push({ scope, resource, entity: stored.values, stored, changes, requests: [request], links: [] });
  }
  return writes;
}

/** The writes that take the link from the removed targets, or give it to the added ones. */
export function writesAtOtherEnd(
  write: Write,
  change: LinkChange,
  side: 'removed' | 'added',
): Promise<Write[]> {
  const relation = present(change.relation.inverse);
  const own = trustedRow(relation, write.entity);
  const target = change.target && targetResource(write.scope, change.target, relation);
  const modeForMany: LinkMode = side === 'added' ? 'add' : 'remove';
  const request: LinkRequest = relation.toMany
    ? { relation, target, mode: modeForMany, targets: [own], linked: side === 'added' ? [] : [own.id] }
    : { relation, target, mode: 'set', targets: side === 'added' ? [own] : [] };
  const ids = side === 'added' ? change.added.map(({ id }) => id) : change.removed;
  const from = side === 'removed' ? [own.id] : undefined;
  return writesFor(write, { resource: change.target, ids, request, cause: change.relation, from });
}

/** Only one row may hold the target of a one-to-one, so the one that does must let go. */
export async function writesToFree(write: Write, { relation, target, added }: LinkChange): Promise<Write[]> {
  const { scope, stored } = write;
  let resource = write.resource;
  while (resource.base?.model.relations.has(relation.name)) resource = resource.base;
  const holds = { kind: 'exists', via: [{ relation, where: withIds(added.map(({ id }) => id)) }] } as const;
  const where = allOf(holds, await scope.rules.visibility(resource));
  const { rows } = await scope.reader.find({ model: resource.model, select: IDENTITIES, where });
  const ids = rows.map(({ id }) => id).filter((id) => id !== stored?.id);
  return writesFor(write, {
    resource,
    ids,
    request: { relation, target, mode: 'set', targets: [] },
    cause: relation,
    from: added.map(({ id }) => id),
  });
}
