// The Atomic Operations extension: https://jsonapi.org/ext/atomic/
import { Injectable } from '@nestjs/common';
import { type AtomicOperation, type JsonApiDocument, present } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import type { Budget } from '../../request/budget.js';
import { Context, type Endpoint } from '../../request/context.js';
import { type Answer, Documents, noContent } from '../../response/answers/documents.js';
import { piecesOf } from '../../response/json.js';
import { translateError } from '../../response/translate-error.js';
import { Settings } from '../../settings.js';
import { Repositories } from '../../storage/repositories.js';
import { Tracer } from '../../support/tracer.js';
import type { HttpRequest } from '../adapters/http.js';
import { Guards } from '../guards.js';
import { type Parsed, RequestParser } from '../request.parser.js';
import { Batches } from './batches.js';
import { LocalIds } from './local-ids.js';
import { operationEndpoint } from './operation-endpoint.js';
import { OperationWriter, type Outcome } from './operation.writer.js';

/** One atomic request, as far as it has come. */
interface Run {
  readonly whole: Context;
  readonly operations: readonly AtomicOperation[];
  readonly localIds: LocalIds;
  readonly results: Outcome['data'][];
}

/** An operation that its guards have let in. */
interface Opened {
  readonly given: AtomicOperation;
  readonly endpoint: Endpoint;
  readonly document: JsonApiDocument;
  readonly request: HttpRequest;
  readonly parsed: Parsed;
}

function pointingAt(index: number, error: unknown): unknown {
  if (!(error instanceof JsonApiError)) return error;
  const errors = error.errors.map((one) => ({
    ...one,
    status: String(one.status),
    source: { ...one.source, pointer: `/atomic:operations/${index}${one.source?.pointer ?? ''}` },
  }));
  return new JsonApiError(errors, { headers: error.headers, cause: error.cause });
}

/** Each operation goes through the same guards, flags, validation, services and hooks as a request of its own. */
@Injectable()
export class AtomicRunner {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly settings: Settings,
    private readonly parser: RequestParser,
    private readonly guards: Guards,
    private readonly batches: Batches,
    private readonly writer: OperationWriter,
    private readonly repositories: Repositories,
    private readonly documents: Documents,
    private readonly tracer: Tracer,
  ) {}

  /** `whole` is the context of the request itself, inside its transaction. */
  async run(whole: Context): Promise<Answer> {
    const operations = present(whole.document?.['atomic:operations']);
    const run: Run = { whole, operations, localIds: new LocalIds(this.graph), results: [] };
    const { results } = run;
    while (results.length < operations.length) {
      await this.tracer.span('operation', () => this.runNext(run), {
        'jsonapi.index': results.length,
        'jsonapi.count': 1,
      });
      present(whole.openTransaction).forget();
    }
    if (results.every((result) => result === undefined)) return noContent();
    return this.documents.answer(whole, {
      content: [',"atomic:results":', ...piecesOf(results.map((result) => `{${result?.slice(1) ?? ''}}`))],
    });
  }

  /** Runs the next operation, and those after it that can be stored with it. */
  private async runNext(run: Run): Promise<void> {
    const batch = await this.blaming(run, () => this.gather(run));
    if (batch.length === 1) return this.runEach(run, batch);
    this.tracer.note({ 'jsonapi.count': batch.length });
    const sets = await this.writer.setsIn(batch.map(({ parsed }) => parsed));
    const [first] = sets;
    if (first?.length === batch.length && this.keep(run, await this.writer.writeSet(first))) return;

    const { subject, operation } = present(batch[0]).parsed.context;
    const adds = batch.map(({ given }) => given);
    if (operation === 'create' && this.batches.mayShareFlush(subject, adds)) {
      const budget = run.whole.budget.lend();
      const parsed = batch.map((one) => this.parse(run, one, budget));
      if (this.keep(run, await this.writer.flushTogether(parsed))) return;
    }
    // What has not gone through as a set runs one by one, which also finds the operation at fault.
    for (const set of sets.length > 1 ? sets : []) {
      const part = batch.splice(0, set.length);
      if (set.length === 1 || !this.keep(run, await this.writer.writeSet(set)))
        await this.runEach(run, part, true);
    }
    await this.runEach(run, batch, true);
  }

  /** With `isStale`, the operations were parsed for a set, and hooks may have been asked too early. */
  private async runEach(run: Run, batch: readonly Opened[], isStale = false): Promise<void> {
    for (const one of batch) {
      const write = () =>
        this.writer.write(isStale ? this.parse(run, one, run.whole.budget.lend()) : one.parsed);
      await this.blaming(run, async () => this.keep(run, [await write()]));
      present(run.whole.openTransaction).forget();
    }
  }

  /** Opens the next operation, and its neighbours for as long as their guards need not see those before them. */
  private async gather(run: Run): Promise<Opened[]> {
    const { whole, operations, results } = run;
    const transaction = present(whole.openTransaction);
    const [{ activity }, budget] = [transaction, whole.budget.lend()];
    const first = await this.open(run, present(operations[results.length]), budget);
    const batch = [first];
    if (transaction.activity !== activity) return batch;
    for (const next of this.batches.after(operations, results.length, first.endpoint)) {
      // One that fails here is opened again when its turn comes.
      const opened = await this.open(run, next, budget).catch(() => undefined);
      if (!opened || transaction.activity !== activity) break;
      batch.push(opened);
    }
    return batch;
  }

  private async open(run: Run, given: AtomicOperation, budget: Budget): Promise<Opened> {
    const { whole, localIds } = run;
    whole.cancellation.throwIfCancelled();
    const endpoint = operationEndpoint(this.graph, present(whole.address), given, {
      localId: localIds.find.bind(localIds),
    });
    const document = given.meta ? { data: given.data, meta: given.meta } : { data: given.data };
    const request = await this.guards.run(whole, endpoint, document);
    const parsed = this.parse(run, { endpoint, document, request }, budget);
    if (endpoint.operation === 'create') localIds.assertFree(endpoint.resource, given);
    return { given, endpoint, document, request, parsed };
  }

  private parse(
    { whole, localIds }: Run,
    { endpoint, document, request }: Omit<Opened, 'given' | 'parsed'>,
    budget: Budget,
  ): Parsed {
    const { resource, operation } = endpoint;
    const { id, body } = this.tracer.span('parse', () =>
      this.parser.parseFor(endpoint, document, { localId: localIds.find.bind(localIds), budget }),
    );
    const origin = { resource: resource.ref, operation };
    const given = { request, user: request.user, origin, document, resource, operation, budget };
    return { context: new Context(given, whole), endpoint, id, body };
  }

  /** Takes the outcomes of the next operations, if there are any. */
  private keep({ operations, localIds, results }: Run, outcomes: readonly Outcome[] | undefined): boolean {
    for (const { added, data } of outcomes ?? []) {
      if (added) localIds.remember(added.resource, present(operations[results.length]), added.id);
      results.push(data);
    }
    return !!outcomes;
  }

  /** Has a failure point at the next operation. */
  private blaming<R>({ whole, results }: Run, work: () => Promise<R>): Promise<R> {
    return this.repositories
      .explaining(whole, work)
      .catch((error) =>
        Promise.reject(pointingAt(results.length, translateError(error, this.settings.options.mapException))),
      );
  }
}
