// The resource that a request changes, as it is before the request.
import { isRecord } from '../../../../protocol/src/index.js';
import type { Relationship } from '../../graph/resource-type.js';
import { INSTANCES } from '../../planning/read/read-plan.js';
import { adopt } from '../../services/reading/adopt.js';
import { findByIds, notFound } from '../../services/reading/resource.js';
import { lock } from '../../services/writing/begin.js';
import type { Row } from '../../storage/repository.js';
import type { Exchange } from './exchange.js';

/** Whether a handler or a service of the host's does the work, in place of a built-in service. */
export function isCustom({ api, scope: { resource, context } }: Exchange, served = resource): boolean {
  return context.operation === 'custom' || !!api.services.replacementFor(served, context.operation);
}

/** Locked, or a 404. Nothing if only the host's code knows where objects of this type are kept. */
export async function loadStored(
  exchange: Exchange,
  id: string,
  relationships: readonly Relationship[],
): Promise<Row | undefined> {
  const { api, scope } = exchange;
  const { resource } = scope;
  if (api.engine.repositories.hasStorage(resource.model) || !isCustom(exchange))
    return lock(scope, id, relationships);
  if (!api.services.replacementFor(resource, 'getById'))
    return (await findByIds(scope, resource, [id], INSTANCES, 'update'))[0];
  const found = await api.services.run(scope.nested('getById', resource), 'getById', [id]);
  const [row] = isRecord(found) ? await adopt(scope, resource, [found], INSTANCES) : [];
  if (!row) throw notFound(resource);
  return row;
}
