// The Atomic Operations extension: https://jsonapi.org/ext/atomic/
import { Injectable } from '@nestjs/common';
import { type AtomicOperation, isRecord, present } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import { LinkTargets } from '../../planning/write/link-targets.js';
import type { Budget } from '../../request/budget.js';
import { Context } from '../../request/context.js';
import { type Answer, Documents, noContent } from '../../response/answers/documents.js';
import { dataOf, identityIn, WriteAnswers } from '../../response/answers/write.answers.js';
import { piecesOf } from '../../response/json.js';
import { Presenter } from '../../response/presenter.js';
import { translateError } from '../../response/translate-error.js';
import { Accepted } from '../../services/accepted.js';
import { Adopter } from '../../services/reading/adopter.js';
import { Services } from '../../services/services.js';
import { Writer } from '../../services/writing/writer.js';
import { Settings } from '../../settings.js';
import { Repositories } from '../../storage/repositories.js';
import { Tracer } from '../../support/tracer.js';
import { parametersOf } from '../endpoints/read.endpoints.js';
import { WriteGate } from '../endpoints/write.gate.js';
import { Guards } from '../guards.js';
import { type Parsed, RequestParser } from '../request.parser.js';
import { Batches } from './batches.js';
import { LocalIds } from './local-ids.js';
import { operationEndpoint } from './operation-endpoint.js';

/** `,"data":...` of one result, or nothing. */
type Outcome = string | undefined;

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
    private readonly gate: WriteGate,
    private readonly batches: Batches,
    private readonly targets: LinkTargets,
    private readonly services: Services,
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
    const transaction = present(whole.openTransaction);
    const localIds = new LocalIds(this.graph);
    const results: Outcome[] = [];
    const traced = <R>(count: number, work: () => R) =>
      this.tracer.span('operation', work, { 'jsonapi.index': results.length, 'jsonapi.count': count });
    while (results.length < operations.length) {
      const { resource, size } = this.batches.at(operations, results.length);
      const batch = operations.slice(results.length, results.length + size);
      const database = resource && size > 1 ? this.repositories.storeOf(resource.model) : undefined;
      const addTogether = async () =>
        void results.push(...(await traced(size, () => this.together(whole, localIds, batch))));
      // If the batch fails, its operations run again one by one, to find the one at fault.
      if (
        !database ||
        !(await transaction.attempt(database, () =>
          addTogether().then(
            () => true,
            () => undefined,
          ),
        ))
      )
        for (const operation of batch) {
          const blame = (error: unknown) =>
            Promise.reject(
              pointingAt(results.length, translateError(error, this.settings.options.mapException)),
            );
          results.push(
            await traced(1, () =>
              this.repositories.explaining(whole, () => this.one(whole, localIds, operation)).catch(blame),
            ),
          );
        }
      transaction.forget();
    }
    if (results.every((result) => result === undefined)) return noContent();
    return this.documents.answer(whole, {
      content: [',"atomic:results":', ...piecesOf(results.map((result) => `{${result?.slice(1) ?? ''}}`))],
    });
  }

  private async open(
    whole: Context,
    localIds: LocalIds,
    given: AtomicOperation,
    budget: Budget,
  ): Promise<Parsed> {
    whole.cancellation.throwIfCancelled();
    const endpoint = operationEndpoint(this.graph, present(whole.address), given, { localId: localIds.find });
    const { resource, operation } = endpoint;
    const document = { data: given.data, ...(given.meta && { meta: given.meta }) };
    const request = await this.guards.run(whole, endpoint, document);
    const parsed = this.tracer.span('parse', () =>
      this.parser.parseFor(endpoint, document, { localId: localIds.find, budget }),
    );
    if (operation === 'create') localIds.assertFree(resource, given);
    const origin = { resource: resource.ref, operation };
    return {
      context: new Context(
        { request, user: request.user, origin, document, resource, operation, budget },
        whole,
      ),
      ...parsed,
    };
  }

  private async one(whole: Context, localIds: LocalIds, operation: AtomicOperation): Promise<Outcome> {
    const parsed = await this.open(whole, localIds, operation, whole.budget.lend());
    const { context } = parsed;
    await this.gate.admit(parsed);
    const { subtype: resource } = context;
    const result = await this.services.run(context, parametersOf(parsed));
    const entity = isRecord(result) && !(result instanceof Accepted) ? result : undefined;
    const isNew = context.operation === 'create';
    if (isNew)
      localIds.remember(resource, operation, () =>
        entity ? identityIn(resource, entity).id : parsed.body?.id,
      );
    if (!entity || !(isNew || context.operation === 'update')) return undefined;
    const { identity, content } = await this.answers.present(context, resource, entity, false);
    return content?.join('') ?? (isNew ? dataOf(resource, identity) : undefined);
  }

  /** Adds that the built-in service would store one by one, in one plan. */
  private async together(
    whole: Context,
    localIds: LocalIds,
    operations: readonly AtomicOperation[],
  ): Promise<Outcome[]> {
    const all: Parsed[] = [];
    const budget = whole.budget.lend();
    for (const operation of operations) all.push(await this.open(whole, localIds, operation, budget));
    const { context } = present(all[0]);
    const { subject: resource } = context;
    const preloaded = await this.targets.preload(
      context,
      all.map(({ body }) => present(body)),
    );
    for (const parsed of all) await this.gate.admit(parsed, preloaded);
    const entities = await this.writer.save(all.map((parsed) => parsed.context));

    const plan = await this.presenter.plan(context, resource, { defaultInclude: false });
    const rendered = await this.presenter.renderEach(
      context,
      plan,
      await this.adopter.rows(context, resource, entities, plan.select),
    );
    return entities.map((entity, index) => {
      const identity = identityIn(resource, entity);
      localIds.remember(resource, present(operations[index]), () => identity.id);
      return rendered.has(identity.id) ? `,"data":${rendered.get(identity.id)}` : dataOf(resource, identity);
    });
  }
}
