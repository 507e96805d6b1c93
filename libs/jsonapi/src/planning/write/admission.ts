import { Injectable } from '@nestjs/common';
import { pointerTo, present } from '../../../../protocol/src/index.js';
import { Definitions } from '../../definitions/definitions.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { isKindOf } from '../../graph/model.js';
import { type Field, resourceFor, type ResourceType } from '../../graph/resource-type.js';
import { Changes } from '../../request/changes.js';
import type { Context } from '../../request/context.js';
import { memberGuards } from '../../request/body/member-guards.js';
import type { ParsedBody } from '../../request/body/parse-body.js';
import { Settings } from '../../settings.js';
import { notFound } from '../lookup/lookup.js';
import { fieldForbidden, Rules } from '../rules/rules.js';
import { Authorizer } from './authorizer.js';
import { Capabilities, readOnly } from './capabilities.js';
import { LinkTargets, type Preloaded } from './link-targets.js';
import type { LinkMode } from './write-plan.js';

const CAPABILITY_OF: Partial<Record<string, LinkMode>> = {
  addToRelationship: 'add',
  removeFromRelationship: 'remove',
};

/** How an operation changes the relationships that it names. */
export const modeOf = ({ operation }: Context): LinkMode => CAPABILITY_OF[operation] ?? 'set';

/** The fields of a base may be configured anew by the row's own subtype. */
function asSubtype(body: ParsedBody, resource: ResourceType): ParsedBody {
  if (body.resource === resource) return body;
  const own = <F extends Field, V>(fields: ReadonlyMap<F, V>) =>
    new Map(
      [...fields].map(([field, value]) => [
        (resource.fieldsByProperty.get(field.key) as F | undefined) ?? field,
        value,
      ]),
    );
  return { ...body, resource, attributes: own(body.attributes), relationships: own(body.relationships) };
}

/** The resource of the row that a body writes. Under inheritance the body may name that type or a base of it. */
export function writtenBy({ stored, subject }: Context, body: ParsedBody | undefined): ResourceType {
  if (!stored) return body?.resource ?? subject;
  if (body && !isKindOf(stored.model, body.resource.model)) throw notFound(body.resource);
  return resourceFor(subject, stored.model);
}

/** Turns what a body says into `context.changes`: what this caller may write, with the link targets loaded. */
@Injectable()
export class Admission {
  constructor(
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly capabilities: Capabilities,
    private readonly targets: LinkTargets,
    private readonly authorizer: Authorizer,
    private readonly settings: Settings,
  ) {}

  /** For a resource object. The row to change, if any, is locked already. */
  async resource(context: Context, given: ParsedBody, isNew: boolean, preloaded?: Preloaded): Promise<void> {
    const resource = writtenBy(context, given);
    context.modelState = given.modelState;
    const whole = await this.withoutHidden(context, asSubtype(given, resource));
    const sent = await this.changesIn(
      context,
      await this.capabilities.withoutReadOnly(context, whole, isNew),
      preloaded,
    );
    const guards = isNew ? undefined : memberGuards(whole, sent, this.settings.options.guardToMany ?? false);
    present(sent.sent).guards = guards;
    const chosen = await this.definitions.apply(
      context,
      resource,
      'onDeserialize',
      sent,
      (definition, changes) => definition.onDeserialize(changes as never, context) as never,
    );
    if (chosen === sent) return;
    const fields = chosen.sent?.fields ?? new Set<string>();
    const trusted = new Set(chosen.fields.filter((field) => !fields.has(field)));
    context.changes = new Changes(sent.resource, sent.id, chosen.values, {
      resource,
      fields,
      trusted,
      guards,
    });
  }

  /** For the body of a relationship URL. */
  async linkage(context: Context, given: ParsedBody): Promise<void> {
    const body = await this.withoutHidden(context, asSubtype(given, writtenBy(context, given)), '/data');
    for (const relationship of body.relationships.keys())
      if (!relationship.can[modeOf(context)]) throw new JsonApiError(readOnly(relationship, '/data'));
    const sent = await this.changesIn(context, body, undefined, '/data');
    if (modeOf(context) === 'set') present(sent.sent).guards = memberGuards(body, sent, false);
  }

  private async withoutHidden(context: Context, body: ParsedBody, pointer?: string): Promise<ParsedBody> {
    const hidden = await this.rules.hiddenFields(context, body.resource);
    const fields = [...body.attributes.keys(), ...body.relationships.keys()];
    const pointerOf = (key: string) => {
      const { kind, name } = present(fields.find((field) => field.key === key));
      return pointer ?? pointerTo('data', `${kind}s`, name);
    };
    const field = fields.find(({ key }) => hidden.has(key));
    if (field) throw fieldForbidden(body.resource, field.key, { pointer: pointerOf(field.key) });
    await this.authorizer.checkShown(
      context,
      body.resource,
      fields.map(({ key }) => key),
      pointerOf,
    );
    return body;
  }

  private async changesIn(
    context: Context,
    body: ParsedBody,
    preloaded?: Preloaded,
    pointer?: string,
  ): Promise<Changes> {
    const { resource, id, attributes, relationships } = body;
    const values = new Map(relationships.size > 0 ? await this.targets.named(context, body, preloaded) : []);
    const all = new Map([
      ...[...attributes].flatMap(([{ key }, sent]) => ('value' in sent ? [[key, sent.value] as const] : [])),
      ...values,
    ]);
    return (context.changes = new Changes(resource.ref, id, all, {
      resource,
      fields: new Set(all.keys()),
      pointer,
    }));
  }
}
