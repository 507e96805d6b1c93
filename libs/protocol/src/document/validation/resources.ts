// https://jsonapi.org/format/1.1/#document-resource-objects
import { isList } from '../../support/objects.js';
import { pointerTo } from '../pointer.js';
import { idText, isObject, placedItems } from '../values.js';
import { type Check, isMemberName, type Members } from './check.js';
import { checkLinks, PAGE_LINKS } from './links.js';

/** `stored`: from a server, with an id. `known`: from a client, with an id or a local id. `new`: may have neither. */
export type Standing = 'stored' | 'known' | 'new';

const IDENTIFIER_MEMBERS = ['type', 'id', 'lid', 'meta'];
const RESOURCE_MEMBERS = [...IDENTIFIER_MEMBERS, 'attributes', 'relationships', 'links'];

export function checkIdentity(check: Check, object: Members, at: string, standing: Standing): void {
  const { type, id, lid } = object;
  if (type === undefined) check.report(at, "The member 'type' is missing.");
  else if (typeof type !== 'string' || type === '')
    check.report(`${at}/type`, "The member 'type' must be text.");
  else if (check.isStrict && !isMemberName(type))
    check.report(`${at}/type`, 'A type may have only the characters of a member name.');

  const hasId = id !== undefined && (id !== null || check.isStrict);
  if (hasId && typeof (check.isStrict ? id : idText(id)) !== 'string')
    check.report(`${at}/id`, "The member 'id' must be text.");
  if (!hasId && standing !== 'new' && (standing === 'stored' || typeof lid !== 'string'))
    check.report(at, "The member 'id' is missing.");
  if (check.isStrict) check.texts(object, at, 'lid');
}

export function checkLinkage(check: Check, data: unknown, at: string, standing: Standing): void {
  for (const [identifier, place] of placedItems(data, at)) {
    if (!isObject(identifier)) {
      check.report(place, 'A resource identifier must be an object with a type and an id.');
      continue;
    }
    check.names(identifier, place, IDENTIFIER_MEMBERS);
    checkIdentity(check, identifier, place, standing === 'stored' ? standing : 'known');
    check.meta(identifier, place);
  }
}

function checkRelationship(check: Check, relationship: Members, at: string, standing: Standing): void {
  const { data, links, meta } = relationship;
  if (data !== undefined) checkLinkage(check, data, `${at}/data`, standing);
  else if (standing !== 'stored') {
    // A client that sends back what it read has only the links of a relationship that was not included.
    if (check.isStrict || links === undefined) check.report(at, "A relationship needs the member 'data'.");
  } else if (links === undefined && meta === undefined && !hasExtension(check, relationship))
    check.report(at, "A relationship needs 'data', 'links' or 'meta'.");
  if (!check.isStrict) return;

  check.names(relationship, at, ['data', 'links', 'meta']);
  check.meta(relationship, at);
  const mayBeMany = data === undefined || isList(data);
  checkLinks(check, relationship, at, ['self', 'related', ...(mayBeMany ? PAGE_LINKS : [])]);
  if (
    isObject(links) &&
    links.self === undefined &&
    links.related === undefined &&
    !hasExtension(check, links)
  )
    check.report(`${at}/links`, "The links of a relationship need 'self' or 'related'.");
}

export function hasExtension(check: Check, object: Members): boolean {
  return Object.keys(object).some((name) => check.isExtension(name));
}

/** Fields share one namespace with each other, and with `type` and `id`. */
function checkFieldNames(check: Check, at: string, fields: Record<string, Members>): void {
  const taken = new Set(['type', 'id']);
  for (const [member, object] of Object.entries(fields)) {
    check.names(object, `${at}/${member}`);
    for (const name of Object.keys(object)) {
      if (object[name] === undefined || name.startsWith('@')) continue;
      if (taken.has(name))
        check.report(at + pointerTo(member, name), `The name '${name}' is taken in this resource.`);
      taken.add(name);
    }
  }
}

const LONGEST_NAME = 10_000;

export function checkResource(check: Check, resource: Members, at: string, standing: Standing): void {
  checkIdentity(check, resource, at, standing);
  const attributes = check.objectIn(resource, at, 'attributes') ?? {};
  const relationships = check.objectIn(resource, at, 'relationships') ?? {};
  const isLong = (name: string) => name.length > LONGEST_NAME;
  // Each violation below would repeat such a name in its pointer.
  if (!check.isStrict && [attributes, relationships].some((fields) => Object.keys(fields).some(isLong)))
    return check.report(at, `The name of a field may have at most ${LONGEST_NAME} characters.`);
  for (const [name, relationship] of Object.entries(relationships)) {
    if (relationship === undefined || name.startsWith('@') || (check.isStrict && check.isExtension(name)))
      continue;
    const place = at + pointerTo('relationships', name);
    if (check.object(relationship, place, 'A relationship'))
      checkRelationship(check, relationship, place, standing);
  }
  if (!check.isStrict) return;
  check.names(resource, at, RESOURCE_MEMBERS);
  checkFieldNames(check, at, { attributes, relationships });
  checkLinks(check, resource, at);
  check.meta(resource, at);
}

/** Primary data that can be neither a collection nor null. */
export function checkOneResource(check: Check, data: unknown, at: string, standing: Standing): void {
  if (isObject(data)) checkResource(check, data, at, standing);
  else check.report(at, 'The primary data must be one resource object.');
}
