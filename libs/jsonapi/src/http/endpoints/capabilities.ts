// What a client may not write. It may still send back what it has read, so such a value is dropped, not refused.
import { isDeepStrictEqual } from 'node:util';
import { pointerTo } from '../../../../protocol/src/index.js';
import { atOnce, instancesOf } from '../../definitions/definitions.js';
import { at, catalogued, type ErrorInit, JsonApiError } from '../../errors/json-api-error.js';
import type { Attribute, Field, Relationship, ResourceType } from '../../graph/resource-type.js';
import { ValueError } from '../../graph/values/value-type.js';
import { decodeValue, encodeValue } from '../../graph/wire.js';
import { INSTANCES } from '../../planning/read/read-plan.js';
import type { Draft, SentAttribute } from '../../request/draft.js';
import { stringify } from '../../response/json.js';
import { adopt } from '../../services/reading/adopt.js';
import { loadRequired } from '../../services/reading/required.js';
import type { Scope } from '../../services/scope.js';
import { linkedIds } from '../../services/writing/links.js';
import { asRecord } from '../../services/writing/write.js';
import type { Row } from '../../storage/repository.js';

export function readOnly(field: Field, pointer = pointerTo('data', `${field.kind}s`, field.name)): ErrorInit {
  const isStale = field.kind === 'attribute' && field.property.isVersion;
  const detail = isStale
    ? 'The resource has changed. Read it again.'
    : `The ${field.kind} '${field.name}' cannot be written this way.`;
  return catalogued(isStale ? 'stale-version' : 'read-only-field', { detail, ...at(pointer) });
}

/** The entity as an answer would show it. */
async function asShown(
  scope: Scope,
  resource: ResourceType,
  stored: Row,
  sent: readonly Attribute[],
): Promise<object> {
  const definitions = await instancesOf(
    scope.engine.definitions.entries(resource, 'onSerialize'),
    scope.context,
  );
  const required = sent.flatMap(({ requires }) => requires);
  if (definitions.length === 0 && required.length === 0) return stored.values;
  const [copy] = await adopt(scope, resource, [stored.values], INSTANCES);
  if (!copy) return stored.values;
  await loadRequired(scope, { model: resource.model, resource }, [copy], required);
  for (const definition of definitions)
    atOnce(definition, 'onSerialize', definition.onSerialize(asRecord(copy.values), scope.context));
  return copy.values;
}

const hasConverter = ({ converter, type, property }: Attribute) => !!converter || type !== property.type;

function showsExactly(entity: object, attribute: Attribute, json: unknown): boolean {
  const shown: unknown = JSON.parse(stringify(encodeValue(attribute, attribute.property.get(entity))));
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

async function writableAttributes(
  scope: Scope,
  { resource, attributes }: Draft,
  stored: Row | undefined,
  isNew: boolean,
  refused: ErrorInit[],
) {
  const isWritable = ({ can }: Attribute) => (isNew ? can.create : can.change);
  const isMasked = scope.engine.definitions.has(resource, 'onSerialize');
  if (!isMasked && [...attributes.keys()].every((one) => isWritable(one) && !hasConverter(one)))
    return attributes;
  const shown = stored && (await asShown(scope, resource, stored, [...attributes.keys()]));
  const kept = new Map<Attribute, SentAttribute>();
  for (const [attribute, sent] of attributes) {
    const { can, property } = attribute;
    const current = shown ?? (isNew && property.source === 'stored' ? resource.model.create() : undefined);
    const isEchoed = () => can.view && !!current && shows(current, attribute, sent.json);
    if (!isWritable(attribute)) {
      if (!(isNew && sent.json === null) && !isEchoed()) refused.push(readOnly(attribute));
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

async function isAsStored(
  scope: Scope,
  stored: Row | undefined,
  relationship: Relationship,
  ids: readonly (string | undefined)[],
) {
  if (stored && !relationship.can.view) return false;
  return isDeepStrictEqual(new Set(await linkedIds(scope, stored, relationship)), new Set(ids));
}

/** The draft without the read-only fields that it leaves as they are. One that it would change is a 403. */
export async function withoutReadOnly(
  scope: Scope,
  draft: Draft,
  stored: Row | undefined,
  isNew: boolean,
): Promise<Draft> {
  const refused: ErrorInit[] = [];
  const attributes = await writableAttributes(scope, draft, stored, isNew, refused);
  const relationships = new Map(draft.relationships);
  for (const [relationship, references] of draft.relationships) {
    if (relationship.can.set) continue;
    relationships.delete(relationship);
    if (
      !(await isAsStored(
        scope,
        stored,
        relationship,
        references.map(({ id }) => id),
      ))
    )
      refused.push(readOnly(relationship));
  }
  // The other read-only fields of a stale document may be stale too.
  const stale = refused.find(({ code }) => code === 'stale-version');
  if (stale)
    throw new JsonApiError(
      isNew
        ? { ...stale, ...catalogued('read-only-field', { detail: 'The server sets the version.' }) }
        : stale,
    );
  if (refused.length > 0) throw new JsonApiError(refused);
  return { ...draft, attributes, relationships };
}
