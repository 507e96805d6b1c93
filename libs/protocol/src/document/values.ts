// How the values in a document are read, by the validator, the server and the deserializer alike.
import { isList, isRecord } from '../support/objects.js';
import { ExactNumber } from './decimal.js';
import type { JsonApiDocument, Link, LinkObject, Links, ResourceObject } from './types.js';

/** A JSON object, as opposed to an array or a value that stands for an exact number. */
export function isObject(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && !(value instanceof ExactNumber);
}

/** The text of an id. An integer is read as its digits. */
export function idText(id: unknown): string | undefined {
  if (typeof id === 'string') return id;
  const isNumber = typeof id === 'number' || typeof id === 'bigint' || id instanceof ExactNumber;
  const digits = isNumber ? String(id) : '';
  return /^-?\d+$/.test(digits) ? digits : undefined;
}

/** What tells one resource from the others in a document. Nothing if it has neither an id nor a local id. */
export function identityKey({ type, id, lid }: { type?: unknown; id?: unknown; lid?: unknown }) {
  if (typeof type !== 'string') return undefined;
  const text = idText(id);
  if (text !== undefined) return `${type.length}:${type}#${text}`;
  return typeof lid === 'string' ? `${type.length}:${type}~${lid}` : undefined;
}

/** Primary data or linkage as a list, whether it is many, one or none. */
export function itemsOf<T>(data: T | readonly T[] | null | undefined): readonly T[] {
  return isList(data) ? data : data === null || data === undefined ? [] : [data];
}

/** The same, each with its pointer. */
export function* placedItems<T>(
  data: T | readonly T[] | null | undefined,
  at: string,
): Generator<[T, string]> {
  for (const [index, item] of itemsOf(data).entries()) yield [item, isList(data) ? `${at}/${index}` : at];
}

/** Primary data with nothing but an identity may be linkage, which names a resource and does not show it. */
export function isBare({ attributes, relationships, links }: Partial<Record<keyof ResourceObject, unknown>>) {
  return attributes === undefined && relationships === undefined && links === undefined;
}

/** The resources that a document shows, by their identity. */
export function resourcesByKey({
  data,
  included = [],
}: JsonApiDocument): Map<string | undefined, ResourceObject> {
  const resources = new Map<string | undefined, ResourceObject>();
  for (const resource of [...itemsOf(data), ...included]) {
    const known = resources.get(identityKey(resource));
    if (!known || isBare(known)) resources.set(identityKey(resource), resource);
  }
  resources.delete(undefined);
  return resources;
}

/** An @-member, or a member that an extension defines. */
export const isForeignName = (name: string): boolean => name.startsWith('@') || name.includes(':');

/** Whether an object has one of the members that make a document. */
export const hasContent = (document: object): boolean =>
  Object.keys(document).some((name) => /^(data|errors|meta)$|:/.test(name));

/** A link as a link object, whether it came as one or as a string. Nothing for a link that does not exist. */
export function readLink(link: Link | undefined): LinkObject | undefined {
  return typeof link === 'string' ? { href: link } : (link ?? undefined);
}

/** Links that are all link objects. `null` is a link that does not exist, such as `next` on the last page. */
export type LinkObjects = Record<string, LinkObject | null | undefined>;

export function readLinks(links: Links | undefined): LinkObjects {
  return Object.fromEntries(
    Object.entries(links ?? {}).flatMap(([name, link]) =>
      link === undefined || name.startsWith('@') ? [] : [[name, readLink(link) ?? null]],
    ),
  );
}

/** Each link in its shortest form. */
export function writeLinks(links: Links): Links {
  const shortest = (link: Link | undefined) =>
    typeof link === 'object' && link && Object.keys(link).length === 1 ? link.href : link;
  return Object.fromEntries(Object.entries(links).map(([name, link]) => [name, shortest(link)]));
}
