// The answer to a write: the resource as it is stored, read inside the transaction.
import { type Class, isRecord, present } from '../../../../protocol/src/index.js';
import { modelOf } from '../../graph/model.js';
import { resourceFor, type ResourceType } from '../../graph/resource-type.js';
import { encodeId } from '../../graph/wire.js';
import { allOf, IDENTITIES, withIds } from '../../planning/read/read-plan.js';
import { renderIdentifier } from '../../response/identifiers.js';
import type { Encoded } from '../../response/json.js';
import type { Accepted } from '../../services/accepted.js';
import type { Scope } from '../../services/scope.js';
import { outOfReach } from '../../services/writing/store.js';
import { rowOf } from '../../storage/memory/object-rows.js';
import type { Identity } from '../../storage/repository.js';
import { documentAnswer, recipientOf, topLevel } from './answers.js';
import type { Answer } from './api.js';
import type { Exchange } from './exchange.js';
import { isPage, Presenter } from './presenter.js';
import type { ReplyOptions } from './results.js';

export function identityOf({ model }: ResourceType, entity: object): Identity {
  return {
    model: modelOf(model, entity),
    id: present(model.key.read(entity), `The id of a written ${model.name}`),
  };
}

/** The URL of a resource, if it can be fetched. */
export function locationOf(
  { urls }: Exchange,
  base: ResourceType,
  { model, id }: Identity,
): string | undefined {
  const resource = resourceFor(base, model);
  return urls.resource(resource, encodeId(resource, id));
}

/** For a result that the caller cannot see: a 403, unless each definition that hides it allows that. */
export async function assertMayBeHidden(
  { rules, reader, engine }: Scope,
  resource: ResourceType,
  entity: object,
): Promise<void> {
  const reach = await rules.reach(resource);
  if (!reach) return;
  const { model } = resource;
  const plan = { model, select: IDENTITIES, where: allOf(withIds([identityOf(resource, entity).id]), reach) };
  const isStored = model.orm !== undefined && engine.repositories.storeOf(model)?.isStored(entity);
  const { rows } = await (isStored
    ? reader.find(plan)
    : reader.findAmong([{ ...rowOf(model, entity), isLoose: true }], plan));
  if (rows.length === 0) throw outOfReach(resource);
}

/** `data` for a written entity. It is absent if the caller may not see the entity. */
export async function presentWritten(
  exchange: Exchange,
  resource: ResourceType,
  entity: unknown,
  defaultInclude = true,
) {
  if (!isRecord(entity))
    throw new TypeError(
      `A service for type '${resource.type}' must return an entity, accepted() or nothing.`,
    );
  const scope = exchange.scope.afresh();
  const presenter = new Presenter(exchange, scope, resource, { defaultInclude });
  const row = await presenter.rowsFor(entity, await presenter.plan());
  if (isPage(row)) throw new TypeError(`A service for type '${resource.type}' must return one entity.`);
  if (!row) await assertMayBeHidden(scope, resource, entity);
  return {
    identity: row ?? identityOf(resource, entity),
    content: row ? await presenter.render(row) : undefined,
  };
}

export async function writtenAnswer(
  exchange: Exchange,
  resource: ResourceType,
  entity: unknown,
  isNew: boolean,
): Promise<Answer | undefined> {
  const { identity, content } = await presentWritten(exchange, resource, entity);
  if (content === undefined)
    return isNew
      ? documentAnswer(
          recipientOf(exchange),
          { content: `,"data":${renderIdentifier(resource, identity)}` },
          { status: 201 },
        )
      : undefined;
  const location = locationOf(exchange, resource, identity);
  const own = isNew ? resourceFor(resource, identity.model) : resource;
  const url = location === undefined ? undefined : exchange.urls.of(own, encodeId(own, identity.id));
  const { links } = topLevel(exchange, resource, url, null);
  const headers: Answer['headers'] = isNew && location !== undefined ? { Location: location } : {};
  return documentAnswer(
    recipientOf(exchange),
    { content, links },
    { status: isNew ? 201 : 200, headers, etag: 'portable' },
  );
}

export async function acceptedAnswer(
  exchange: Exchange,
  { job }: Accepted,
  { meta, links, headers }: ReplyOptions = {},
): Promise<Answer> {
  const answer = (content: Encoded, location: string | undefined) =>
    documentAnswer(
      recipientOf(exchange),
      { content, meta, links },
      { status: 202, headers: { ...(location && { 'Content-Location': location }), ...headers } },
    );
  if (typeof job === 'string') return answer('', encodeURI(job).replace(/%25([\da-f]{2})/gi, '%$1'));
  const resource = exchange.api.engine.graph.get(job.constructor as Class);
  // The client's `include` and `fields` were meant for another type.
  const plain = { ...exchange, scope: exchange.scope.withQuery({}) };
  const { identity, content = `,"data":${renderIdentifier(resource, identity)}` } = await presentWritten(
    plain,
    resource,
    job,
  );
  return answer(content, locationOf(exchange, resource, identity));
}
