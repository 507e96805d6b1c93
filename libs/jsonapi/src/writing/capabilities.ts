import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { ExactNumber, parseDocument, pointerTo } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import { at, catalogued, type ErrorInit, JsonApiError } from '../errors/json-api-error.js';
import type { Attribute, Field, ResourceType } from '../graph/resource-type.js';
import { ValueError } from '../graph/values/value-type.js';
import { decodeValue, encodeValue } from '../graph/wire.js';
import { INSTANCES, theseRows } from '../plans/read-plan.js';
import { modeOf, type Write } from '../plans/write.js';
import { GetterLoader } from '../reading/getter.loader.js';
import { Lookup } from '../reading/lookup.js';
import type { ParsedBody, SentAttribute } from '../request/body/parse-body.js';
import type { Context } from '../request/context.js';
import { rowOf } from '../storage/memory/object-rows.js';
import type { Row } from '../storage/repository.js';
import { stringify } from '../support/stringify.js';

function readOnly(field: Field, pointer = pointerTo('data', `${field.kind}s`, field.name)): ErrorInit {
  const isStale = field.kind === 'attribute' && field.property.isVersion;
  const detail = isStale
    ? 'The resource has changed. Read it again.'
    : `The ${field.kind} '${field.name}' cannot be written this way.`;
  return catalogued(isStale ? 'stale-version' : 'read-only-field', { detail, ...at(pointer) });
}

const hasConverter = ({ converter, type, property }: Attribute): boolean =>
  !!converter || type !== property.type;

function showsExactly(entity: object, attribute: Attribute, json: unknown): boolean {
  const shown: unknown = parseDocument(
    stringify(encodeValue(attribute, attribute.property.get(entity))),
    (digits) => new ExactNumber(digits),
  );
  return isDeepStrictEqual(shown, json);
}

/** Whether `json` is the value that `entity` shows, in any of the forms that a body may have. */
function shows(entity: object, attribute: Attribute, json: unknown): boolean {
  try {
    return (
      showsExactly(entity, attribute, json) ||
      showsExactly(entity, attribute, encodeValue(attribute, decodeValue(attribute, json)))
    );
  } catch (error) {
    if (error instanceof ValueError) return false;
    throw error;
  }
}

/** A required column shows null where it holds infinity, or JSON's own null. */
const hasValue = ({ property }: Attribute, sent: SentAttribute) =>
  'value' in sent && (sent.json !== null || property.nullable);

/** For the body of a relationship URL. */
export function assertLinkable({ context }: Write, { relationships }: ParsedBody): void {
  for (const [relationship, { length }] of relationships)
    if (!relationship.can[modeOf(context)] && !(relationship.isClearable && length === 0))
      throw new JsonApiError(readOnly(relationship, '/data'));
}

/** What a client may not write. It may still send back what it has read, so such a value is dropped, not refused. */
@Injectable()
export class Capabilities {
  constructor(
    private readonly definitions: Definitions,
    private readonly lookup: Lookup,
    private readonly getters: GetterLoader,
  ) {}

  /** Whether the body has only values that a client may write, and that are stored as they are sent. */
  allowsAll({ action }: Write, { resource, attributes, relationships }: ParsedBody): boolean {
    const isNew = action === 'create';
    if (this.definitions.has(resource, 'onSerialize')) return false;
    for (const [one, sent] of attributes)
      if (!one.can[isNew ? 'create' : 'change'] || hasConverter(one) || !hasValue(one, sent)) return false;
    return [...relationships.keys()].every(({ can }) => can[isNew ? 'create' : 'set']);
  }

  /** The body without the read-only fields that it leaves as they are. One that it would change is a 403. */
  async withoutReadOnly(write: Write, body: ParsedBody): Promise<ParsedBody> {
    const { context, stored } = write;
    const isNew = write.action === 'create';
    const refused: ErrorInit[] = [];
    const attributes = await this.writableAttributes(write, body, refused);
    const relationships = new Map(body.relationships);
    for (const [relationship, references] of body.relationships) {
      if (relationship.can[isNew ? 'create' : 'set']) continue;
      if (!isNew && relationship.isClearable && references.length === 0) continue;
      relationships.delete(relationship);
      const linked =
        stored && !relationship.can.view
          ? undefined
          : new Set((await this.lookup.linkedRows(context, stored, relationship)).map(({ id }) => id));
      if (!isDeepStrictEqual(linked, new Set(references.map(({ id }) => id))))
        refused.push(readOnly(relationship));
    }
    // The other read-only fields of a stale document may be stale too.
    const stale = refused.find(({ code }) => code === 'stale-version');
    if (stale && isNew)
      throw new JsonApiError('read-only-field', {
        detail: 'The server sets the version.',
        source: stale.source,
      });
    if (refused.length > 0) throw new JsonApiError(stale ?? refused);
    return { ...body, attributes, relationships };
  }

  private async writableAttributes(
    { context, stored, action }: Write,
    { resource, attributes }: ParsedBody,
    refused: ErrorInit[],
  ) {
    const isNew = action === 'create';
    const isWritable = ({ can }: Attribute) => (isNew ? can.create : can.change);
    const isMasked = this.definitions.has(resource, 'onSerialize');

    const shown = stored && (await this.asShown(context, resource, stored, [...attributes.keys()]));
    const kept = new Map<Attribute, SentAttribute>();
    for (const [attribute, sent] of attributes) {
      const { can, property } = attribute;
      const current = shown ?? (isNew && property.source === 'stored' ? resource.model.create() : undefined);
      const isEchoed = () => can.view && !!current && shows(current, attribute, sent.json);
      if (!isWritable(attribute)) {
        if (!(isNew && sent.json === null) && !isEchoed()) refused.push(readOnly(attribute));
      } else if (!('value' in sent)) {
        // A client may send back whatever it has read, even what no body could write.
        if (stored && isEchoed()) context.modelState.withdraw(attribute.key);
      } else if (!hasValue(attribute, sent)) {
        if (!(stored && isEchoed())) kept.set(attribute, sent);
      } else if (
        stored &&
        can.view &&
        hasConverter(attribute) &&
        showsExactly(stored.values, attribute, sent.json)
      ) {
        // A converter may round, or encrypt anew each time.
        kept.set(attribute, { ...sent, value: property.get(stored.values) });
        // A value that `onSerialize` masks must not be overwritten by its mask.
      } else if (!(isMasked && stored && isEchoed() && !shows(stored.values, attribute, sent.json)))
        kept.set(attribute, sent);
    }
    return kept;
  }

  /** A copy of the entity as an answer would show it. */
  private async asShown(
    context: Context,
    resource: ResourceType,
    stored: Row,
    sent: readonly Attribute[],
  ): Promise<object> {
    const required = sent.flatMap(({ requires }) => requires);
    if (!this.definitions.has(resource, 'onSerialize') && required.length === 0) return stored.values;
    const { model } = resource;
    const [copy] =
      model.orm === undefined
        ? [{ ...rowOf(model, stored.values), isLoose: true }]
        : await this.lookup.where(context, resource, theseRows([stored]), { select: INSTANCES });
    if (!copy) return stored.values;
    await this.getters.load(context, resource, [copy], required);
    await this.definitions.serialize(context, resource, [copy.values]);
    return copy.values;
  }
}
