// Each operation goes through the same guards, flags, validation, services and hooks as a request of its own.
import { type AtomicOperation, isRecord, present } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { encodeId } from '../../graph/wire.js';
import { renderIdentifier } from '../../response/identifiers.js';
import { Accepted } from '../../services/accepted.js';
import { adopt } from '../../services/reading/adopt.js';
import { beginCreate } from '../../services/writing/begin.js';
import { store } from '../../services/writing/store.js';
import type { Write } from '../../services/writing/write.js';
import { type Exchange, openExchange } from '../endpoints/exchange.js';
import { Presenter } from '../endpoints/presenter.js';
import { identityOf, presentWritten } from '../endpoints/write-answer.js';
import { admit, callService, type Intent, readIntent } from '../endpoints/write.js';
import { batchAt } from './batches.js';
import { LocalIds } from './local-ids.js';
import { operationTarget } from './operation-target.js';
import { preloadTargets } from './preload.js';

interface Opened {
  readonly exchange: Exchange;
  readonly intent: Intent;
  readonly lid: string | undefined;
}

/** The JSON of a result's `data` with its name, or nothing. */
type Result = string | undefined;

function pointingAt(index: number, error: unknown): unknown {
  if (!(error instanceof JsonApiError)) return error;
  const errors = error.errors.map((one) => ({
    ...one,
    status: String(one.status),
    source: { ...one.source, pointer: `/atomic:operations/${index}${one.source?.pointer ?? ''}` },
  }));
  return new JsonApiError(errors, { headers: error.headers, cause: error.cause });
}

export class AtomicRun {
  private readonly localIds: LocalIds;

  /** `whole` is the exchange of the request itself, inside its transaction. */
  constructor(private readonly whole: Exchange) {
    this.localIds = new LocalIds(whole.api.engine.graph);
  }

  async all(operations: readonly AtomicOperation[]): Promise<Result[]> {
    const { api, scope } = this.whole;
    const transaction = present(scope.context.openTransaction);
    const results: Result[] = [];
    const traced = <R>(count: number, work: () => R) =>
      api.engine.trace('operation', work, { 'jsonapi.index': results.length, 'jsonapi.count': count });
    while (results.length < operations.length) {
      const { resource, size } = batchAt(api, operations, results.length);
      const batch = operations.slice(results.length, results.length + size);
      const database = resource && size > 1 ? api.engine.repositories.storeOf(resource.model) : undefined;
      const addTogether = async () =>
        void results.push(...(await traced(size, () => this.together(present(resource), batch))));
      // If the batch fails, its operations run again one by one, to find the one at fault.
      if (!database || !(await transaction.attempt(database, addTogether)))
        for (const operation of batch)
          results.push(await traced(1, () => this.one(operation, results.length)));
      transaction.forget();
    }
    return results;
  }

  private async open(operation: AtomicOperation): Promise<Opened> {
    const { api, request, scope, parameters, mediaType } = this.whole;
    request.cancellation.throwIfCancelled();
    const settings = { ignoreUnknownFields: api.ignoreUnknownFields, localId: this.localIds.find };
    const target = operationTarget(api.engine.graph, request, operation, settings);
    const document = { data: operation.data, ...(operation.meta && { meta: operation.meta }) };
    const caller = await request.authorize(target, document);
    const intent = api.engine.trace('parse', () => readIntent(target, document, settings));
    const named = target.operation === 'create' && isRecord(operation.data) ? operation.data.lid : undefined;
    const lid = typeof named === 'string' ? named : undefined;
    if (lid !== undefined) this.localIds.assertFree(target.resource.type, lid);

    const { context } = scope;
    const opening = {
      resource: target.resource,
      operation: target.operation,
      parameters,
      query: context.query,
      mediaType,
      document,
      caller,
      parent: context,
    };
    return { exchange: await openExchange(api, request, opening), intent, lid };
  }

  private remember({ intent, lid }: Opened, entity: unknown): void {
    if (lid === undefined) return;
    const { resource, id: sentId } = present(intent.draft);
    const id = isRecord(entity) && !(entity instanceof Accepted) ? identityOf(resource, entity).id : sentId;
    this.localIds.set(resource.type, lid, id === undefined ? undefined : encodeId(resource, id));
  }

  private async one(operation: AtomicOperation, index: number): Promise<Result> {
    const { api, scope } = this.whole;
    try {
      const opened = await this.open(operation);
      const { exchange, intent } = opened;
      const admitted = await admit(exchange, intent);
      const { target, resource } = admitted;
      const entity = await callService(exchange, admitted);
      this.remember(opened, entity);
      const isNew = target.operation === 'create';
      if (!(isNew || target.operation === 'update') || !isRecord(entity) || entity instanceof Accepted)
        return undefined;
      const { identity, content } = await presentWritten(exchange, resource, entity, false);
      if (content) return content.join('').slice(1);
      return isNew ? `"data":${renderIdentifier(resource, identity)}` : undefined;
    } catch (error) {
      throw pointingAt(index, api.translate(api.engine.repositories.explain(error, scope.context)));
    }
  }

  private async together(resource: ResourceType, operations: readonly AtomicOperation[]): Promise<Result[]> {
    const opened: Opened[] = [];
    for (const operation of operations) opened.push(await this.open(operation));
    const { exchange } = present(opened[0]);
    const preloaded = await preloadTargets(
      exchange.scope,
      opened.map(({ intent }) => present(intent.draft)),
    );
    const writes: Write[] = [];
    for (const one of opened) {
      one.exchange.scope.preloaded = preloaded;
      const { changes } = await admit(one.exchange, one.intent);
      writes.push(await beginCreate(one.exchange.scope, present(changes)));
    }
    await store(writes);

    const presenter = new Presenter(exchange, exchange.scope, resource, { defaultInclude: false });
    const entities = writes.map(({ entity }) => entity);
    const rows = await adopt(exchange.scope, resource, entities, await presenter.plan());
    const rendered = await exchange.api.engine.trace('render', () => presenter.renderEach(rows));
    const byId = new Map(rows.map(({ id }, index) => [id, rendered[index]]));
    return entities.map((entity, index) => {
      this.remember(present(opened[index]), entity);
      const identity = identityOf(resource, entity);
      return `"data":${byId.get(identity.id) ?? renderIdentifier(resource, identity)}`;
    });
  }
}
