import { Injectable } from '@nestjs/common';
import { isRecord, present } from '../../../../protocol/src/index.js';
import { covers, Endpoints } from '../../graph/endpoints.js';
import { idOfTarget } from '../../graph/ids.js';
import type { Field } from '../../graph/resource-type.js';
import { toJson } from '../../graph/values/to-json.js';
import { INSTANCES } from '../../planning/read/read-plan.js';
import { Rules } from '../../planning/rules/rules.js';
import type { Context } from '../../request/context.js';
import { noContent } from '../../response/answers/documents.js';
import { identityIn, locationOf, WriteAnswers } from '../../response/answers/write.answers.js';
import { Renderer } from '../../response/resources/renderer.js';
import { Accepted } from '../../services/accepted.js';
import { Adopter } from '../../services/reading/adopter.js';
import { stringify } from '../../support/stringify.js';
import type { Finish } from '../json-api.interceptor.js';
import type { Parsed } from '../request.parser.js';
import { mayOmitData, Preconditions, prefersNone } from './preconditions.js';
import { ReadEndpoints } from './read.endpoints.js';
import { WriteGate } from './write.gate.js';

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

/** What comes before and after the service of one of a resource's ten operations. */
@Injectable()
export class ResourceEndpoints {
  constructor(
    private readonly reads: ReadEndpoints,
    private readonly preconditions: Preconditions,
    private readonly gate: WriteGate,
    private readonly rules: Rules,
    private readonly adopter: Adopter,
    private readonly renderer: Renderer,
    private readonly answers: WriteAnswers,
  ) {}

  admit(parsed: Parsed): Promise<Finish> {
    return covers(Endpoints.Query, present(parsed.endpoint).operation)
      ? this.reads.admit(parsed)
      : this.admitWrite(parsed);
  }

  private async admitWrite(parsed: Parsed): Promise<Finish> {
    const { context } = parsed;
    const endpoint = present(parsed.endpoint);
    await this.preconditions.check(context, endpoint);
    await this.gate.admit(parsed);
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
        context.isOverruled &&
        endpoint.relationship?.can.view &&
        covers(resource.endpoints, 'getRelationship')
      )
        return this.reads.answerGet(context, endpoint);
      if (!returnsData || result === undefined || result === null) return noContent();
      if (!isRecord(result) || !(await isAsExpected?.(result))) return this.answers.written(context, result);
      const location =
        operation === 'create' &&
        locationOf(await this.renderer.urlsFor(context), resource, identityIn(resource, result));
      return noContent({
        ...(location && { Location: location }),
        ...(prefersNone(context) && { 'Preference-Applied': 'return=minimal' }),
      });
    };
  }

  /** JSON:API allows a 204 only where the server stored what the client sent, and changed nothing else. */
  private async expectations(context: Context): Promise<(entity: object) => Promise<boolean>> {
    const { subtype: resource, stored, changes } = context;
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
