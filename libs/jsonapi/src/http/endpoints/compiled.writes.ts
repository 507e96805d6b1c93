import { Injectable } from '@nestjs/common';
import { getOrCreate, present } from '../../../../protocol/src/index.js';
import { Discovery } from '../../definitions/discovery.js';
import { familyOf, type ResourceType } from '../../graph/resource-type.js';
import { hasConverter } from '../../planning/write/capabilities.js';
import { Compilable, STEP_KINDS } from '../../planning/write/compilable.js';
import { CompiledPlanner } from '../../planning/write/compiled.planner.js';
import type { CompiledStep } from '../../planning/write/write-plan.js';
import { Changes } from '../../request/changes.js';
import type { Context } from '../../request/context.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { ParsedBody } from '../../request/body/parse-body.js';
import { type Answer, noContent } from '../../response/answers/documents.js';
import { WriteAnswers } from '../../response/answers/write.answers.js';
import { type AnswerPlan, Presenter } from '../../response/presenter.js';
import { Services } from '../../services/services.js';
import { Settings } from '../../settings.js';
import { type Database, Repositories, type Stored } from '../../storage/repositories.js';
import { logger } from '../../support/log.js';
import { Tracer } from '../../support/tracer.js';
import type { HttpRequest } from '../adapters/http.js';
import type { Parsed } from '../request.parser.js';
import { mayOmitData } from './preconditions.js';

/** A write that is planned as one step. */
export interface Compiled {
  readonly body?: ParsedBody;
  readonly step: CompiledStep;
  /** What the answer shows, for a create or an update that is a request of its own. */
  readonly shown?: AnswerPlan;
}

/** Limits that leave less than this for one row could be broken by its links alone. */
const LEAST_BYTES = 16_384;
const INQUIRED = 'a hook asks what the write changes';

/**
 * The compiled way: a client's create, update or delete that nothing of the user's observes is tried as one step.
 * Where that gives nothing, nothing has changed, and the write takes the unit of work, which also says what is wrong.
 */
@Injectable()
export class CompiledWrites {
  /** The most bytes that a row may have for its answer to be within the limits for sure. */
  private readonly safeBytes: number;
  /** The resources for which a hook has shown that it wants to know what a write changes. */
  private readonly inquired = new Set<ResourceType>();
  private readonly harmless = new Map<ResourceType, boolean>();

  constructor(
    private readonly compilable: Compilable,
    private readonly planner: CompiledPlanner,
    private readonly services: Services,
    private readonly repositories: Repositories,
    private readonly presenter: Presenter,
    private readonly answers: WriteAnswers,
    private readonly discovery: Discovery,
    private readonly settings: Settings,
    private readonly tracer: Tracer,
  ) {
    const { answerBytes, memoryBytes } = settings.limits;
    this.safeBytes = Math.floor(Math.min(answerBytes / 16, memoryBytes / 1000, 2 ** 30));
  }

  /** For a request to one of a resource's own URLs. */
  async answer(parsed: Parsed): Promise<Answer | undefined> {
    const { context } = parsed;
    const { 'if-match': wanted, 'if-none-match': unwanted } = (context.request as HttpRequest).headers;
    if ((wanted ?? unwanted) !== undefined) return this.report(context, 'it has a precondition');
    if (parsed.body?.id !== undefined && mayOmitData(context))
      return this.report(context, 'its answer may be a 204');
    const compiled = await this.plan(parsed);
    if (!compiled) return undefined;
    const { step, shown } = compiled;
    const isLastUpTo = shown && this.cannotFail(shown) ? this.safeBytes : undefined;
    return this.write(
      [{ ...compiled, step: { ...step, isLastUpTo } }],
      async ({ identities, rows: [row] }) => {
        if (!shown) return noContent();
        if (!row) return this.answers.unseen(context, present(identities[0]));
        return this.answers.showing(context, shown, row, await this.presenter.render(context, shown, row));
      },
    );
  }

  /** What holds for every such operation on the resource. */
  whyNot(resource: ResourceType, operation: JsonApiContext['operation']): string | undefined {
    const kind = STEP_KINDS[operation];
    if (!kind) return 'it is a write to a relationship';
    if (this.services.replacementFor(resource, operation)) return 'a service replaces it';
    return this.compilable.whyNot(resource, kind) ?? (this.inquired.has(resource) ? INQUIRED : undefined);
  }

  async plan(parsed: Parsed): Promise<Compiled | undefined> {
    const { context, id, body } = parsed;
    const { subject: resource, operation } = context;
    const reason =
      this.whyNot(resource, operation) ?? (body && this.compilable.whyNotWith(body, id === undefined));
    if (reason) return this.report(context, reason);
    const transaction = present(context.openTransaction);
    await transaction.join(this.databaseOf(context));
    const [{ activity }, { inquiries }] = [transaction, context];
    try {
      const shown = body && !context.parent ? await this.presenter.plan(context, resource) : undefined;
      const step = await this.planner.plan(context, id, body, shown?.select);
      // What such a hook says may change with the write, so it must be asked again afterwards.
      if (transaction.activity !== activity) return this.report(context, 'a hook uses the database');
      if (context.inquiries !== inquiries) return this.reportInquiry(context);
      return typeof step === 'string' ? this.report(context, step) : { body, step, shown };
    } catch {
      // It throws again on the other way, where it has its place among the errors.
      return this.report(context, 'planning it has failed');
    }
  }

  /** Runs steps that are alike as one, and gives what `finish` makes of what is stored. */
  write<R>(
    all: readonly Compiled[],
    finish: (stored: Stored) => Promise<R | undefined>,
  ): Promise<R | undefined> {
    const { step, body } = present(all[0]);
    const { context } = step;
    const database = this.databaseOf(context);
    const whole = all.length > 1 ? { ...step, rows: all.flatMap((one) => one.step.rows) } : step;
    return present(context.openTransaction).attempt(database, async () => {
      const stored = await present(database.compiler)
        .run(whole)
        .catch((error) => {
          this.report(context);
          context.changes = body && changesIn(body);
          throw database.explain(error, context);
        });
      if (typeof stored === 'string') return this.report(context, stored);
      const { inquiries } = context;
      const result = await finish(stored).catch((error) => {
        if (context.inquiries === inquiries) throw error;
      });
      if (context.inquiries !== inquiries) return this.reportInquiry(context);
      this.report(context);
      return result ?? undefined;
    });
  }

  private databaseOf({ subject }: Context): Database {
    return present(this.repositories.storeOf(subject.model));
  }

  /** Whether the answer is made of the row alone, by no code of the user's. */
  private cannotFail({ resource, includes, select, query }: AnswerPlan): boolean {
    const isHarmless = getOrCreate(
      this.harmless,
      resource,
      () =>
        this.safeBytes >= LEAST_BYTES &&
        this.discovery.withRole('meta').length + this.discovery.withRole('links').length === 0 &&
        !resource.idConverter &&
        !resource.attributes.some((attribute) => hasConverter(attribute) || attribute.requires.length > 0) &&
        !resource.relationships.some(
          ({ alwaysLinked, target }) =>
            alwaysLinked || familyOf(target).some(({ idConverter }) => idConverter),
        ),
    );
    return isHarmless && includes.length === 0 && !!select.properties && !query.withPermissions;
  }

  private reportInquiry(context: Context): undefined {
    this.inquired.add(context.subject);
    return this.report(context, INQUIRED);
  }

  /** Tells the span and the log which way a write takes: with a `reason`, the unit of work. */
  private report({ subject, operation }: Context, reason?: string): undefined {
    const way = reason === undefined ? 'compiled' : 'unit of work';
    this.tracer.note({ 'jsonapi.way': way, 'jsonapi.way.reason': reason });
    if (this.settings.options.debug)
      logger.debug(`${operation} ${subject.type}: ${way}${reason === undefined ? '' : `, since ${reason}`}`);
    return undefined;
  }
}

/** What an error of the database points at. Only the names of the fields count. */
function changesIn({ resource, id, attributes, relationships }: ParsedBody): Changes {
  const fields = new Set([...attributes.keys(), ...relationships.keys()].map(({ key }) => key));
  return new Changes(resource.ref, id, new Map([...fields].map((key) => [key, null])), { resource, fields });
}
