// The four operations that read.
import type { Selection } from '../../planning/read/read-plan.js';
import { fieldForbidden } from '../../planning/rules/rules.js';
import { readCollection } from '../../services/reading/collection.js';
import { assertReadable, readRelated } from '../../services/reading/related.js';
import { notFound, requireById } from '../../services/reading/resource.js';
import { stepsTo } from '../routing/routes.js';
import { documentAnswer, recipientOf, topLevel } from './answers.js';
import type { Answer, Target } from './api.js';
import { type Exchange, idInUrl } from './exchange.js';
import { Loaded, Presenter } from './presenter.js';

/** A built-in service would make entities only to have them taken apart again, so its rows are used as they are. */
async function callService({ api, scope }: Exchange, target: Target, select: Selection): Promise<unknown> {
  const { resource, operation, sentId, relationship } = target;
  const { query } = scope.context;
  const isBuiltIn = !api.services.replacementFor(resource, operation);
  if (operation === 'getAll')
    return isBuiltIn
      ? new Loaded(await readCollection(scope, { resource }, query, select))
      : api.services.run(scope, operation, [query]);
  const id = idInUrl(resource, sentId);
  if (!relationship)
    return isBuiltIn
      ? new Loaded(await requireById(scope, id, select))
      : api.services.run(scope, operation, [id]);
  if (!relationship.can.view) throw fieldForbidden(resource, relationship.key, undefined);
  if (isBuiltIn) return new Loaded(await readRelated(scope, id, relationship, query, select));
  await assertReadable(scope, id, relationship);
  return api.services.run(scope, operation, [id, relationship.key, query]);
}

export async function answerRead(exchange: Exchange, target: Target): Promise<Answer> {
  const { scope, urls } = exchange;
  const { resource, operation, sentId, relationship } = target;
  const linkage = operation === 'getRelationship' ? relationship : undefined;
  const presenter = new Presenter(exchange, scope, relationship?.target ?? resource, { linkage });
  const select = await presenter.plan();
  const primary = await presenter.rowsFor(await callService(exchange, target, select), select);
  if (operation === 'getById' && !primary) throw notFound(resource);

  const { links, meta } = topLevel(
    exchange,
    presenter.resource,
    urls.of(resource, ...stepsTo(target)),
    primary,
  );
  if (linkage) links.related = urls.related(resource, String(sentId), linkage);
  const etag = operation === 'getAll' || operation === 'getSecondary' ? 'exact' : 'portable';
  return documentAnswer(
    recipientOf(exchange, primary),
    { content: await presenter.render(primary), links, meta },
    { etag },
  );
}

/** What a GET of a write's own URL gives, inside that write's transaction. */
export function answerGet(
  exchange: Exchange,
  { resource, sentId, relationship }: Omit<Target, 'operation'>,
): Promise<Answer> {
  const operation = relationship ? 'getRelationship' : 'getById';
  let scope = exchange.scope.nested(operation, resource);
  const size = relationship?.toMany ? relationship.target.pageSize : null;
  if (size !== null) scope = scope.withQuery({ page: { kind: 'number', size, number: 1 } });
  return answerRead({ ...exchange, scope }, { resource, operation, sentId, relationship });
}
