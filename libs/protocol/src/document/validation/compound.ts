// What holds between the resources of one document: https://jsonapi.org/format/1.1/#document-compound-documents
import { isList } from '../../support/objects.js';
import { pointerTo } from '../pointer.js';
import { identityKey, isBare, isObject, placedItems } from '../values.js';
import type { Check, Members } from './check.js';

export type Placed = [object: Members, pointer: string];

/** What is no object has been reported already, and is left out. */
export function objectsIn(data: unknown, at: string): Placed[] {
  return [...placedItems(data, at)].filter((item): item is Placed => isObject(item[0]));
}

export function linkageOf([{ relationships }, at]: Placed): Placed[] {
  return Object.entries(isObject(relationships) ? relationships : {}).flatMap(([name, relationship]) =>
    isObject(relationship) && !name.startsWith('@')
      ? objectsIn(relationship.data, at + pointerTo('relationships', name, 'data'))
      : [],
  );
}

export const includedIn = ({ included }: Members): Placed[] =>
  isList(included) ? objectsIn(included, '/included') : [];

export const localKey = ({ type, lid }: Members) => identityKey({ type, lid });
const keysOf = (object: Members) => [...new Set([identityKey(object), localKey(object)])].filter(Boolean);

export function checkDuplicates(check: Check, document: Members): void {
  const seen = new Map<string | undefined, Placed>();
  for (const [resource, at] of [...objectsIn(document.data, '/data'), ...includedIn(document)]) {
    const keys = keysOf(resource);
    const [first, place = ''] = keys.map((key) => seen.get(key)).find(Boolean) ?? [];
    const wasOnlyNamed = first && isBare(first) && place.startsWith('/data') && at.startsWith('/included');
    if (first && !wasOnlyNamed) check.report(at, `This resource is in the document already, at ${place}.`);
    else for (const key of keys) seen.set(key, [resource, at]);
  }
}

/** Each included resource is at the end of a chain of relationships that starts in the primary data. */
export function checkFullLinkage(check: Check, document: Members): void {
  const included = includedIn(document);
  const byKey = new Map(included.toReversed().flatMap((one) => keysOf(one[0]).map((key) => [key, one])));
  const reached = new Set(objectsIn(document.data, '/data'));
  for (const resource of reached) {
    for (const [identifier] of [resource, ...linkageOf(resource)]) {
      const target = byKey.get(identityKey(identifier));
      if (target) reached.add(target);
    }
  }
  for (const [resource, at] of included) {
    const own = byKey.get(identityKey(resource));
    if (own && !reached.has(own))
      check.report(at, 'No chain of relationships leads from the primary data to this resource.');
  }
}

/** An identifier with no id names one of the resources that `declared` has the local keys of. */
export function checkLocalIds(check: Check, identifiers: readonly Placed[], declared: ReadonlySet<unknown>) {
  for (const [identifier, at] of identifiers) {
    const key = identifier.id === undefined ? localKey(identifier) : undefined;
    if (key !== undefined && !declared.has(key))
      check.report(`${at}/lid`, 'No new resource of this type has been given this local id.');
  }
}
