import { Injectable } from '@nestjs/common';
import { pointerTo, present } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import { fieldRule } from '../definitions/permissions.js';
import type { Field, ResourceType } from '../graph/resource-type.js';
import { modeOf, proceed, type Write } from '../plans/write.js';
import { memberGuards } from '../request/body/member-guards.js';
import type { ParsedBody } from '../request/body/parse-body.js';
import { Changes, type Sent } from '../request/changes.js';
import type { Context } from '../request/context.js';
import { fieldForbidden, Rules } from '../rules/rules.js';
import { Settings } from '../settings.js';
import { assertLinkable, Capabilities } from './capabilities.js';
import { Checker } from './checker.js';
import { LinkTargets, type Preloaded } from './link-targets.js';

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

/** The changes for the attributes of a body, and for these links. */
function changesIn(
  { resource, id, attributes }: ParsedBody,
  links: Iterable<[string, unknown]> = [],
  more?: Partial<Sent>,
): Changes {
  const values = new Map<string, unknown>();
  for (const [{ key }, sent] of attributes) if ('value' in sent) values.set(key, sent.value);
  for (const [key, value] of links) values.set(key, value);
  return new Changes(resource.ref, id, values, { resource, fields: new Set(values.keys()), ...more });
}

const isLinkage = ({ operation }: Context) => operation.endsWith('Relationship');

/** Turns what a body says into the changes of a write: what this caller may write, with the link targets loaded. */
@Injectable()
export class Admission {
  constructor(
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly capabilities: Capabilities,
    private readonly targets: LinkTargets,
    private readonly checker: Checker,
    private readonly settings: Settings,
  ) {}

  /** The row to change, if any, is locked already. A write with no body is admitted as it is. */
  async admit(write: Write, preloaded?: Preloaded): Promise<Write> {
    if (!write.body) return write;
    const { context, resource, action } = write;
    const body = asSubtype(write.body, resource);
    const pointer = isLinkage(context) ? '/data' : undefined;
    context.modelState = body.modelState;
    const isAllowed = !!pointer || this.capabilities.allowsAll(write, body);
    const isHooked = !pointer && this.definitions.has(resource, 'onDeserialize');
    // Such a create is known in full already, so `onAuthorize` need be asked only once before it.
    const isWhole = action === 'create' && isAllowed && !isHooked && body.relationships.size === 0;
    const whole = isWhole ? proceed(write, { body: undefined, changes: changesIn(body) }) : undefined;
    if (this.rules.hidesFields(resource)) await this.assertShown(write, body, pointer);
    if (whole) return whole;

    if (pointer) assertLinkable(write, body);
    const allowed = isAllowed ? body : await this.capabilities.withoutReadOnly(write, body);
    const named =
      allowed.relationships.size > 0 ? await this.targets.named(write, allowed, preloaded) : undefined;
    let changes = changesIn(allowed, named?.values, { pointer, instances: named?.instances });

    const guardsAll = !pointer && !!this.settings.options.guardToMany;
    const guards = action === 'update' && modeOf(context) === 'set' && memberGuards(body, changes, guardsAll);
    if (guards) changes = changes.noting({ guards });
    const admitted = proceed(write, { body: undefined, changes, targets: named?.rows });
    return isHooked ? this.deserialized(admitted) : admitted;
  }

  /** What `onDeserialize` sets is the server's, and so passes the field rules. */
  private async deserialized(write: Write): Promise<Write> {
    const { context, resource } = write;
    const sent = present(write.changes);
    const chosen = await this.definitions.apply(
      context,
      resource,
      'onDeserialize',
      sent,
      (definition, changes) => definition.onDeserialize(changes as never, context) as never,
    );
    if (chosen === sent) return write;
    const fields = chosen.sent?.fields ?? new Set<string>();
    const trusted = new Set(chosen.fields.filter((field) => !fields.has(field)));
    const guards = sent.sent?.guards;
    return proceed(write, {
      changes: new Changes(sent.resource, sent.id, chosen.values, { resource, fields, trusted, guards }),
    });
  }

  /** Refuses the fields that are hidden from the caller, before anything looks at their values. */
  private async assertShown(write: Write, body: ParsedBody, pointer: string | undefined): Promise<void> {
    const { context, resource } = write;
    const fields = [...body.attributes.keys(), ...body.relationships.keys()];
    const hidden = await this.rules.hiddenFields(context, resource);
    let field = fields.find(({ key }) => hidden.has(key));
    for (const one of !field && this.rules.governs(resource) ? fields : [])
      if (await this.checker.fails(write, fieldRule('view', one.key))) field ??= one;
    if (field)
      throw fieldForbidden(resource, field.key, {
        pointer: pointer ?? pointerTo('data', `${field.kind}s`, field.name),
      });
  }
}
