// The Atomic Operations extension: https://jsonapi.org/ext/atomic/
import { Injectable } from '@nestjs/common';
import {
  type AtomicOperation,
  isRecord,
  type JsonApiDocument,
  present,
} from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { type Identity, identityIn } from '../../graph/model.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import type { Write } from '../../plans/write.js';
import { Adopter } from '../../reading/adopter.js';
import type { Budget } from '../../request/budget.js';
import { Context, type Endpoint } from '../../request/context.js';
import type { HttpRequest } from '../../request/http-request.js';
import { type Answer, Documents, noContent } from '../../response/answers/documents.js';
import { dataOf, WriteAnswers } from '../../response/answers/write.answers.js';
import { piecesOf } from '../../response/json.js';
import { Presenter } from '../../response/presenter.js';
import { translateError } from '../../response/translate-error.js';
import { Accepted } from '../../services/accepted.js';
import { Services } from '../../services/services.js';
import { Settings } from '../../settings.js';
import { Repositories } from '../../storage/repositories.js';
import { Tracer } from '../../support/tracer.js';
import { SetPlanner } from '../../writing/sets.js';
import { Writer } from '../../writing/writer.js';
import { OperationGuards, parametersOf, type Parsed, parseFor } from '../operation.js';
import { WriteOperations } from '../write.operations.js';
import { LocalIds } from './local-ids.js';
import { likeNeighbours } from './neighbours.js';
import { operationEndpoint } from './operation-endpoint.js';

/** One atomic request, as far as it has come. */
interface Run {
  readonly whole: Context;
  readonly operations: readonly AtomicOperation[];
  readonly localIds: LocalIds;
  /** For each operation that is done, `,"data":...` if its result has any. */
  readonly results: (string | undefined)[];
  /** The next operations, whose guards have run. One that has failed waits for its turn to say so. */
  readonly opened: (Opened | Readonly<{ error: unknown }>)[];
  /** The most writes worth offering to the writer at once. */
  most: number;
}

/** An operation that its guards have let in. */
interface Guarded {
  readonly given: AtomicOperation;
  readonly endpoint: Endpoint;
  readonly document: JsonApiDocument;
  readonly request: HttpRequest;
}

interface Opened extends Guarded {
  readonly parsed: Parsed;
  readonly write: ReturnType<WriteOperations['writeOf']>;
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
    private readonly guards: OperationGuards,
    private readonly operations: WriteOperations,
    private readonly services: Services,
    private readonly sets: SetPlanner,
    private readonly writer: Writer,
    private readonly repositories: Repositories,
    private readonly adopter: Adopter,
    private readonly presenter: Presenter,
    private readonly answers: WriteAnswers,
    private readonly documents: Documents,
    private readonly tracer: Tracer,
  ) {}

  /** `whole` is the context of the request itself, inside its transaction. */
  async run(whole: Context): Promise<Answer> {
    const operations = present(whole.document?.['atomic:operations']);
    const run: Run = {
      whole,
      operations,
      localIds: new LocalIds(this.graph),
      results: [],
      opened: [],
      most: Infinity,
    };
    const { results } = run;
    while (results.length < operations.length) {
      await this.tracer.span('operation', () => this.blaming(run, () => this.runNext(run)), {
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

  /** Runs the next operation, and those after it that the writer can store with it. */
  private async runNext(run: Run): Promise<void> {
    const set = await this.gather(run);
    const first = present(set[0]);
    if (set.length === 1) {
      run.opened.shift();
      run.most = Math.max(run.most, 2);
      return this.runOne(run, first);
    }

    this.operations.report(first.write);
    const { writes, failure } = await this.writer.write(set.map(({ write }) => write));
    this.tracer.note({ 'jsonapi.count': writes.length });
    if (failure) {
      // The transaction is spoilt, so the writes before the failure only count to tell which operation it is.
      run.results.length += writes.length;
      throw failure.error;
    }
    const texts = await this.render(writes);
    for (const { identity, data } of texts) this.keep(run, first.parsed.context, data, identity?.id);

    run.opened.splice(0, writes.length);
    // The writer may have begun with the one that it stopped at, so that one is read anew.
    const stopped = set[writes.length];
    if (stopped) run.opened[0] = this.parse(run, stopped, run.whole.budget.lend());
    // To offer them all again and again would lock the same rows each time.
    run.most = stopped ? 2 * writes.length : 2 * run.most;
  }

  /** An operation by itself goes to the service in force. */
  private async runOne(run: Run, { parsed, write }: Opened): Promise<void> {
    const { context, body } = parsed;
    await this.operations.open(parsed, write);
    const { subtype: resource, operation } = context;
    const result = await this.services.run(context, parametersOf(parsed));
    const hasData =
      isRecord(result) && !(result instanceof Accepted) && (operation === 'create' || operation === 'update');
    if (!hasData) return this.keep(run, context, undefined, body?.id);
    const { identity, content } = await this.answers.readBack(context, resource, result, false);
    const data = content?.join('') ?? (operation === 'create' ? dataOf(resource, identity) : undefined);
    this.keep(run, context, data, identity.id);
  }

  /** The results of writes that were stored together. */
  private async render(
    writes: readonly Write[],
  ): Promise<Readonly<{ identity?: Identity; data?: string }>[]> {
    const [first] = writes;
    if (!first || first.action === 'delete') return writes.map(() => ({}));
    const { context, resource, action } = first;
    const plan = await this.presenter.plan(context, resource, { defaultInclude: false });
    const rows = first.result
      ? writes.flatMap(({ result }) => result?.row ?? [])
      : await this.adopter.rows(
          context,
          resource,
          writes.map(({ entity }) => present(entity)),
          plan.select,
        );
    const rendered = await this.presenter.renderEach(context, plan, rows);
    return writes.map(({ result, entity }) => {
      const identity = result?.identity ?? identityIn(resource.model, present(entity));
      const text = rendered.get(identity.id);
      if (text !== undefined) return { identity, data: `,"data":${text}` };
      return { identity, data: action === 'create' ? dataOf(resource, identity) : undefined };
    });
  }

  /** Opens the next operation, and its like neighbours for as long as their guards need not see those before them. */
  private async gather(run: Run): Promise<Opened[]> {
    const { whole, operations, results, opened } = run;
    const transaction = present(whole.openTransaction);
    const budget = whole.budget.lend();
    const { activity: before } = transaction;
    const first = (opened[0] ??= await this.open(run, present(operations[results.length]), budget));
    if ('error' in first) throw first.error;
    const set = [first];
    if (first.write.needs.alone || transaction.activity !== before) return set;
    const neighbours = likeNeighbours(operations, results.length, first.endpoint);
    let neighbour = neighbours.next();
    // A guard may set up the entity manager for its own operation, so it runs early only where a set is possible.
    if (neighbour.done || !(await this.sets.mayShare([first.write], false))) return set;
    for (
      const { activity } = transaction;
      !neighbour.done && set.length < run.most;
      neighbour = neighbours.next()
    ) {
      const given = neighbour.value;
      const next =
        opened[set.length] ?? (await this.open(run, given, budget).catch((error: unknown) => ({ error })));
      // A guard that has used the database must see the operations before its own, so it runs again after them.
      if (transaction.activity !== activity) break;
      opened[set.length] = next;
      if ('error' in next || next.write.needs.alone || next.write.needs.entity !== first.write.needs.entity)
        break;
      set.push(next);
    }
    return set;
  }

  private async open(run: Run, given: AtomicOperation, budget: Budget): Promise<Opened> {
    const { whole, localIds } = run;
    whole.cancellation.throwIfCancelled();
    const endpoint = operationEndpoint(this.graph, present(whole.address), given, {
      localId: localIds.find.bind(localIds),
    });
    const document = given.meta ? { data: given.data, meta: given.meta } : { data: given.data };
    const request = await this.guards.run(whole, endpoint, document);
    const opened = this.parse(run, { given, endpoint, document, request }, budget);
    if (endpoint.operation === 'create') localIds.assertFree(endpoint.resource, given);
    return opened;
  }

  private parse(
    { whole, localIds }: Run,
    { given, endpoint, document, request }: Guarded,
    budget: Budget,
  ): Opened {
    const { resource, operation } = endpoint;
    const { ignoreUnknownFields } = this.settings.options;
    const { id, body } = this.tracer.span('parse', () =>
      parseFor(endpoint, document, { ignoreUnknownFields, localId: localIds.find.bind(localIds), budget }),
    );
    const origin = { resource: resource.ref, operation };
    const context = new Context(
      { request, user: request.user, origin, document, resource, operation, budget },
      whole,
    );
    const parsed = { context, endpoint, id, body };
    return { given, endpoint, document, request, parsed, write: this.operations.writeOf(parsed) };
  }

  /** Takes the result of the next operation. An add has no `id` where a service did not say what it made. */
  private keep(
    { operations, localIds, results }: Run,
    context: Context,
    data: string | undefined,
    id: string | undefined,
  ): void {
    if (context.operation === 'create')
      localIds.remember(context.subtype, present(operations[results.length]), id);
    results.push(data);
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
