// A request document, read against the resource graph. Nothing here needs storage.
import {
  idText,
  isList,
  isObject,
  isRecord,
  type Linkage,
  pointerTo,
  present,
  type RequestKind,
  type ResourceIdentifier,
  type ResourceObject,
  validateDocument,
} from '../../../../protocol/src/index.js';
import { at, catalogued, JsonApiError } from '../../errors/json-api-error.js';
import { takesBody } from '../../graph/endpoints.js';
import { type Attribute, familyOf, type Relationship, type ResourceType } from '../../graph/resource-type.js';
import { ValueError } from '../../graph/values/value-type.js';
import { decodeId, decodeValue } from '../../graph/wire.js';
import type { Limits } from '../../support/limits.js';
import { quoted, suggest } from '../../support/suggest.js';
import { type Budget, membersIn, weightOfEmbeddables } from '../budget.js';
import type { Endpoint } from '../context.js';
import { ModelState } from '../model-state.js';
import { assertLinkageMethods, assertResourceMethods, methodOf } from './linkage-methods.js';

const MOST_VIOLATIONS = 100;

/** A resource that a body names. */
export interface Reference {
  readonly resource: ResourceType;
  /** Absent if no resource could have the id that was sent. */
  readonly id: string | undefined;
  readonly sentId: string;
  readonly pointer: string;
  /** Whether the client has marked it as the only thing to change, as Spraypaint does. */
  readonly hasMethod: boolean;
}

export interface SentAttribute {
  readonly json: unknown;
  /** Absent if the JSON does not fit, or the attribute is not writable. */
  readonly value?: unknown;
}

/** What a body says. It becomes `Changes` once the rules have admitted it. */
export interface ParsedBody {
  /** Under inheritance, the type that the body names. */
  readonly resource: ResourceType;
  readonly id: string | undefined;
  readonly attributes: ReadonlyMap<Attribute, SentAttribute>;
  readonly relationships: ReadonlyMap<Relationship, readonly Reference[]>;
  /** Holds the unknown fields and wrong values, so that they are reported with the later failures. */
  readonly modelState: ModelState;
}

/** The properties that a body names. */
export const fieldsIn = ({ attributes, relationships }: ParsedBody): string[] =>
  [...attributes.keys(), ...relationships.keys()].map(({ key }) => key);

export interface BodySettings {
  readonly ignoreUnknownFields?: boolean;
  readonly budget: Budget;
  /** The id on the wire for a local id, inside an atomic request. */
  readonly localId?: (type: string, lid: string) => string | undefined;
}

export function assertShape(document: unknown, kind: RequestKind): void {
  const violations = validateDocument(document, { kind, lenient: true, most: MOST_VIOLATIONS });
  if (violations.length === 0) return;
  throw new JsonApiError(
    violations.map(({ pointer, detail }) => catalogued('invalid-document', { detail, ...at(pointer) })),
  );
}

export function assertOperations(document: unknown, { operations: most }: Limits): void {
  const operations = isRecord(document) ? document['atomic:operations'] : undefined;
  if (isList(operations) && operations.length > most)
    throw new JsonApiError('too-many-operations', {
      detail: `A request may have at most ${most} operations.`,
      ...at('/atomic:operations'),
    });
  assertShape(document, 'atomic');
}

function subtypeNamed(base: ResourceType, type: string, pointer: string): ResourceType {
  const resource = familyOf(base).find((candidate) => candidate.type === type);
  if (resource) return resource;
  throw new JsonApiError('type-mismatch', {
    detail: `The type must be '${base.type}', not ${quoted(type)}.`,
    ...at(`${pointer}/type`),
  });
}

export function sentIdOf(
  { type, id, lid = '' }: ResourceIdentifier,
  pointer: string,
  { localId }: Pick<BodySettings, 'localId'>,
): string {
  const sentId = idText(id) ?? localId?.(type, lid);
  if (sentId !== undefined) return sentId;
  if (!localId)
    throw new JsonApiError('invalid-document', { detail: "The member 'id' is missing.", ...at(pointer) });
  const detail = `No earlier operation adds a resource of type ${quoted(type)} with the local id ${quoted(lid)}.`;
  throw new JsonApiError('invalid-local-id', { detail, ...at(`${pointer}/lid`) });
}

function readLinkage(
  data: Linkage,
  relationship: Relationship,
  pointer: string,
  settings: BodySettings,
): Reference[] {
  if (isList(data) !== relationship.toMany) {
    const expected = relationship.toMany ? 'an array of identifiers' : 'one identifier or null';
    throw new JsonApiError('invalid-document', {
      detail: `The relationship '${relationship.name}' takes ${expected}.`,
      ...at(pointer),
    });
  }
  return [data ?? []].flat().map((identifier, index) => {
    const place = relationship.toMany ? `${pointer}/${index}` : pointer;
    const resource = subtypeNamed(relationship.target, identifier.type, place);
    const sentId = sentIdOf(identifier, place, settings);
    return {
      resource,
      id: decodeId(resource, sentId),
      sentId,
      pointer: place,
      hasMethod: !!methodOf(identifier),
    };
  });
}

function readNewId(
  resource: ResourceType,
  sentId: string | undefined,
  modelState: ModelState,
): string | undefined {
  if (sentId === undefined) {
    const message = `A new resource of type '${resource.type}' needs an id.`;
    if (resource.clientIds === 'required')
      modelState.report({ code: 'required-field', message, pointer: '/data/id' });
    return undefined;
  }
  if (resource.clientIds === 'forbidden') {
    throw new JsonApiError('client-id-forbidden', {
      detail: `The server chooses the ids of type '${resource.type}'.`,
      ...at('/data/id'),
    });
  }
  const id = /^\.{0,2}$/.test(sentId) ? undefined : decodeId(resource, sentId); // No URL could name '', '.' or '..'.
  const message = `${quoted(sentId)} cannot be an id of type '${resource.type}'.`;
  if (id === undefined) modelState.report({ code: 'invalid-value', message, pointer: '/data/id' });
  return id;
}

function readExistingId(resource: ResourceType, sentId: string, inUrl: string | undefined): string {
  const id = decodeId(resource, sentId);
  if (inUrl !== undefined && id !== inUrl) {
    throw new JsonApiError('id-mismatch', {
      detail: `The id ${quoted(sentId)} is not the one that the request targets.`,
      ...at('/data/id'),
    });
  }
  if (id !== undefined) return id;
  throw new JsonApiError('resource-not-found', {
    detail: `There is no resource of type '${resource.type}' with this id.`,
    ...at('/data/id'),
  });
}

function readAttribute(
  attribute: Attribute,
  json: unknown,
  isNew: boolean,
  modelState: ModelState,
): SentAttribute {
  if (!attribute.can[isNew ? 'create' : 'change']) return { json };
  try {
    return { json, value: decodeValue(attribute, json) };
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    modelState.report({
      field: attribute.key,
      code: 'invalid-value',
      message: `The value of '${attribute.name}' ${error.message}.`,
    });
    return { json };
  }
}

function reportUnknown(
  resource: ResourceType,
  member: 'attributes' | 'relationships',
  name: string,
  modelState: ModelState,
): void {
  if (modelState.isFull) return;
  const other = resource.fields.get(name);
  const hint = other
    ? ` Send it under '${other.kind}s'.`
    : suggest(
        name,
        resource[member].map((field) => field.name),
      );
  const message = `Type '${resource.type}' has no ${member.slice(0, -1)} ${quoted(name)}.${hint}`;
  modelState.report({ code: 'unknown-field', message, pointer: pointerTo('data', member, name) });
}

/** What is left of a relationship object without its `data`. With links switched off, that may be nothing. */
const isUnloaded = (json: object) => Object.keys(json).every((name) => name === 'links' || name === 'meta');

/** What the body of a create or an update says. `target.id` is the id in the URL, if it has one. */
export function parseResource(
  document: unknown,
  target: Readonly<{ resource: ResourceType; id?: string; isNew: boolean }>,
  settings: BodySettings,
): ParsedBody {
  const { isNew } = target;
  assertResourceMethods(document);
  assertShape(document, isNew ? 'create' : 'update');
  const { data } = document as { data: ResourceObject };
  const resource = subtypeNamed(target.resource, data.type, '/data');
  if (isNew && resource.model.abstract) {
    const detail = `The type '${resource.type}' is abstract. Name one of its subtypes.`;
    throw new JsonApiError('type-mismatch', { detail, ...at('/data/type') });
  }
  const modelState = new ModelState();
  const id = isNew
    ? readNewId(resource, idText(data.id), modelState)
    : readExistingId(resource, sentIdOf(data, '/data', settings), target.id);
  const isReported = (name: string) => !settings.ignoreUnknownFields && !name.startsWith('@');

  const attributes = new Map<Attribute, SentAttribute>();
  for (const name in data.attributes) {
    const json = data.attributes[name];
    const field = resource.fields.get(name);
    // Some clients put a relationship that they did not load, or the resource's links, among the attributes.
    const isEchoed = isObject(json) && (field ? isUnloaded(json) : name === 'links' || name === 'meta');
    if (field?.kind === 'attribute') {
      const members = membersIn(field.property.type);
      if (members > 0) settings.budget.spend(weightOfEmbeddables(json, members, true));
      attributes.set(field, readAttribute(field, json, isNew, modelState));
    } else if (!isEchoed && (field ?? isReported(name)))
      reportUnknown(resource, 'attributes', name, modelState);
  }

  const relationships = new Map<Relationship, Reference[]>();
  for (const [name, given] of Object.entries(data.relationships ?? {})) {
    const field = resource.fields.get(name);
    if (field?.kind !== 'relationship') {
      if (field ?? isReported(name)) reportUnknown(resource, 'relationships', name, modelState);
    } else if (given.data !== undefined) {
      relationships.set(
        field,
        readLinkage(given.data, field, pointerTo('data', 'relationships', name, 'data'), settings),
      );
    }
  }
  return { resource, id, attributes, relationships, modelState };
}

/** What the body of a request to an endpoint says, if that takes one. `id` is the one in its URL. */
export function parseBody(
  { resource, operation, relationship }: Endpoint,
  id: string | undefined,
  document: unknown,
  settings: BodySettings,
): ParsedBody | undefined {
  if (!takesBody(operation)) return undefined;
  if (!relationship)
    return parseResource(document, { resource, id, isNew: operation === 'create' }, settings);
  assertLinkageMethods(document, operation === 'removeFromRelationship');
  assertShape(document, 'relationship');
  const references = readLinkage((document as { data: Linkage }).data, relationship, '/data', settings);
  return {
    resource,
    id: present(id),
    attributes: new Map(),
    relationships: new Map([[relationship, references]]),
    modelState: new ModelState(),
  };
}
