// Spraypaint lists only the targets that it has touched, and says in `method` what to do with each.
// JSON:API reads a list as all the members, and ignores `method`.
import { idText, isList, isRecord, pointerTo } from '../../../../protocol/src/index.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';

const METHODS = ['create', 'update', 'disassociate', 'destroy'] as const;
type Method = (typeof METHODS)[number];

const ADVICE: Record<Method, string> = {
  create: 'asks to create this resource, but linkage only names one that exists. Create it first',
  update: 'asks to add this member, but this request would remove it. Send a POST',
  disassociate:
    'asks to unlink this resource, but JSON:API reads it as one to link. Send a DELETE to the URL of a to-many, or null for a to-one',
  destroy:
    'asks to delete this resource, but linkage deletes nothing. Send a DELETE to the URL of the resource',
};

export const methodOf = (identifier: unknown): Method | undefined =>
  isRecord(identifier) ? METHODS.find((method) => method === identifier.method) : undefined;

const misread = (method: Method, advice: string, pointer: string) =>
  new JsonApiError('ambiguous-linkage', {
    detail: `The method '${method}' ${advice}.`,
    ...at(`${pointer}/method`),
  });

const identifiersIn = (linkage: unknown, pointer: string): (readonly [unknown, string])[] =>
  isList(linkage) ? linkage.map((one, index) => [one, `${pointer}/${index}`]) : [[linkage, pointer]];

const keyOf = (resource: unknown) =>
  isRecord(resource) && typeof resource.type === 'string' && `${resource.type} ${idText(resource.id)}`;

const hasFields = (resource: unknown) =>
  isRecord(resource) &&
  [resource.attributes, resource.relationships].some((all) => isRecord(all) && Object.keys(all).length > 0);

/** For a create or an update. It takes any JSON, since the shape of a `create` is no identifier's. */
export function assertResourceMethods(document: unknown): void {
  if (!isRecord(document) || !isRecord(document.data) || !isRecord(document.data.relationships)) return;
  let edited: Set<unknown> | undefined;
  for (const [name, relationship] of Object.entries(document.data.relationships)) {
    if (!isRecord(relationship) || ![relationship.data].flat().some(methodOf)) continue;
    edited ??= new Set(isList(document.included) ? document.included.filter(hasFields).map(keyOf) : []);
    const place = pointerTo('data', 'relationships', name, 'data');
    for (const [identifier, pointer] of identifiersIn(relationship.data, place)) {
      const method = methodOf(identifier);
      if (method && method !== 'update') throw misread(method, ADVICE[method], pointer);
      if (method && edited.has(keyOf(identifier))) {
        const advice =
          "asks to store this resource's fields in 'included', which is ignored. Save it by itself";
        throw misread(method, advice, pointer);
      }
    }
  }
}

/** For the body of a relationship URL. */
export function assertLinkageMethods(document: unknown, isRemoval: boolean): void {
  if (!isRecord(document)) return;
  for (const [identifier, pointer] of identifiersIn(document.data, '/data')) {
    const method = methodOf(identifier);
    if (method && method !== (isRemoval ? 'disassociate' : 'update'))
      throw misread(method, ADVICE[method], pointer);
  }
}
