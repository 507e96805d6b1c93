import { Injectable } from '@nestjs/common';
import { isRecord, present } from '../../../protocol/src/index.js';
import { covers } from '../graph/endpoints.js';
import { idOfTarget } from '../graph/ids.js';
import { identityIn } from '../graph/model.js';
import { familyOf, type Field } from '../graph/resource-type.js';
import { toJson } from '../graph/values/to-json.js';
import { INSTANCES } from '../plans/read-plan.js';
import { actionOf, type Needs, proceed, type Write } from '../plans/write.js';
import { Adopter } from '../reading/adopter.js';
import { fieldsIn } from '../request/body/parse-body.js';
import type { Context } from '../request/context.js';
import type { HttpRequest } from '../request/http-request.js';
import { assertEnabled } from '../request/routes.js';
import { noContent } from '../response/answers/documents.js';
import { locationOf, WriteAnswers } from '../response/answers/write.answers.js';
import { withDefaultInclude } from '../response/presenter.js';
import { Renderer } from '../response/resources/renderer.js';
import { Rules } from '../rules/rules.js';
import { Accepted } from '../services/accepted.js';
import { Services } from '../services/services.js';
import { Settings } from '../settings.js';
import { logger } from '../support/log.js';
import { stringify } from '../support/stringify.js';
import { Tracer } from '../support/tracer.js';
import { Admission } from '../writing/admission.js';
import { NeedsPlanner } from '../writing/needs.planner.js';
import { type Finish, OperationGuards, type Parsed } from './operation.js';
import { OperationLocker } from './operation.locker.js';
import { hasPreconditions, Preconditions } from './preconditions.js';
import { ReadOperations } from './read.operations.js';

function heldBy(entity: object | undefined, field: Field): string {
  if (!entity) return 'null';
  return stringify(
    field.kind === 'attribute'
      ? toJson(field.property.type, field.property.get(entity))
      : field.relation.heldIds(entity)[0],
  );
}

/** The fields that the row itself holds. A getter only follows from them. */
const isHeld = (field: Field) =>
  field.kind === 'attribute'
    ? field.property.source !== 'computed'
    : field.relation.heldBy === 'self' && !field.toMany;

const prefersNone = ({ request }: Context): boolean =>
  /(^|[\s,;])return\s*=\s*"?minimal\b/i.test(String((request as HttpRequest).headers.prefer));

/** Whether the client or the resource wants a 204 for a write that stores just what was sent. */
const mayOmitData = (context: Context): boolean =>
  context.subtype.noContentIfUnchanged || prefersNone(context);

/** What comes before and after the service of one of the six operations that write. */
@Injectable()
export class WriteOperations {
  constructor(
    private readonly reads: ReadOperations,
    private readonly preconditions: Preconditions,
    private readonly guards: OperationGuards,
    private readonly needs: NeedsPlanner,
    private readonly locker: OperationLocker,
    private readonly admission: Admission,
    private readonly services: Services,
    private readonly rules: Rules,
    private readonly adopter: Adopter,
    private readonly renderer: Renderer,
    private readonly answers: WriteAnswers,
    private readonly settings: Settings,
    private readonly tracer: Tracer,
  ) {}

  /** The write that a client asks for. If a service of the host's gets it, or the answer may be a 204, it needs its entity. */
  writeOf({ context, endpoint, id, body }: Parsed): Write & Readonly<{ needs: Needs }> {
    const { subject, operation, query, parent: batch } = context;
    const [action, resource] = [actionOf(context), body?.resource ?? subject];
    const hasData = !!body && !present(endpoint).relationship;
    const isReplaced = familyOf(subject).some((member) => this.services.replacementFor(member, operation));
    const mayBeEmpty = !batch && hasData && body.id !== undefined && mayOmitData(context);
    const planned = this.needs.of(resource, action, body && fieldsIn(body));
    const reason = isReplaced ? 'a service replaces it' : mayBeEmpty ? 'its answer may be a 204' : undefined;
    const needs = reason ? { ...planned, entity: reason, alone: true } : planned;
    const shows = hasData && !isReplaced ? (batch ? query : withDefaultInclude(subject, query)) : undefined;
    return { context, action, resource, id, body, needs, shows };
  }

  /** Locks the row and admits the body, so that any service gets changes that this caller may send. */
  async open(parsed: Parsed, asked = this.writeOf(parsed)): Promise<void> {
    const { context } = parsed;
    const endpoint = present(parsed.endpoint);
    const { operation } = endpoint;
    this.report(asked);
    const write = await this.locker.lock(
      proceed(asked),
      !!this.services.replacementFor(context.subject, operation),
    );
    if (!context.parent && hasPreconditions(context.request as HttpRequest))
      await this.preconditions.check(context, endpoint);
    // A subtype's flags and guards hold through its base too.
    if (write.resource !== context.subject) {
      assertEnabled(write.resource, operation);
      await this.guards.run(context, { ...endpoint, resource: write.resource }, context.document);
    }
    await this.admission.admit(write);
  }

  /** Tells the span and the log whether a write makes an entity, and why. */
  report({ context: { subject, operation }, needs: { entity: reason } }: Write): void {
    const way = reason === undefined ? 'compiled' : 'unit of work';
    this.tracer.note({ 'jsonapi.way': way, 'jsonapi.way.reason': reason });
    if (this.settings.options.debug)
      logger.debug(`${operation} ${subject.type}: ${way}${reason === undefined ? '' : `, since ${reason}`}`);
  }

  /** For a request of its own. Gives the function that makes the answer of the service's result. */
  async admit(parsed: Parsed): Promise<Finish> {
    const { context } = parsed;
    const endpoint = present(parsed.endpoint);
    await this.open(parsed);
    const { subtype: resource, operation } = context;
    const returnsData = operation === 'create' || operation === 'update';
    const isAsExpected =
      returnsData && mayOmitData(context) && context.changes?.id !== undefined
        ? await this.expectations(context)
        : undefined;

    return async (result) => {
      if (result instanceof Accepted) return this.answers.accepted(context, result);
      // https://jsonapi.org/format/1.1/#crud-updating-relationship-responses-200
      if (
        context.write?.isOverruled &&
        endpoint.relationship?.can.view &&
        covers(resource.endpoints, 'getRelationship')
      )
        return this.reads.answerGet(context, endpoint);
      if (!returnsData || result === undefined || result === null) return noContent();
      if (!isRecord(result) || !(await isAsExpected?.(result))) return this.answers.written(context, result);
      const location =
        operation === 'create' &&
        locationOf(await this.renderer.urlsFor(context), resource, identityIn(resource.model, result));
      return noContent({
        ...(location && { Location: location }),
        ...(prefersNone(context) && { 'Preference-Applied': 'return=minimal' }),
      });
    };
  }

  /** JSON:API allows a 204 only where the server stored what the client sent, and changed nothing else. */
  private async expectations(context: Context): Promise<(entity: object) => Promise<boolean>> {
    const { resource, stored, changes } = present(context.write);
    const hidden = await this.rules.hiddenFields(context, resource);
    const fields = [...resource.fields.values()].filter(
      (field) => field.can.view && !hidden.has(field.key) && isHeld(field),
    );
    const expected = fields.map((field) => {
      if (!changes?.sent?.fields.has(field.key)) return heldBy(stored?.values, field);
      const sent = changes.values.get(field.key);
      return stringify(
        field.kind === 'attribute'
          ? toJson(field.property.type, sent)
          : idOfTarget(field.relation.target.key, sent),
      );
    });
    return async (entity) => {
      context.verdicts = undefined;
      const [row] = await this.adopter.rows(context, resource, [entity], INSTANCES);
      return (
        !!row &&
        row.id === changes?.id &&
        fields.every((field, index) => heldBy(row.values, field) === expected[index])
      );
    };
  }
}
