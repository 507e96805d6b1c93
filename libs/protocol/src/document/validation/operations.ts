// https://jsonapi.org/ext/atomic/
import { isList } from '../../support/objects.js';
import { pointerTo } from '../pointer.js';
import { isBare, isObject } from '../values.js';
import type { Check, Members } from './check.js';
import { checkLocalIds, linkageOf, localKey, objectsIn } from './compound.js';
import { isUriReference } from './links.js';
import { checkIdentity, checkLinkage, checkOneResource } from './resources.js';

function checkTarget(check: Check, operation: Members, at: string): void {
  const { op, href } = operation;
  if (op !== 'add' && op !== 'update' && op !== 'remove')
    check.report(op === undefined ? at : `${at}/op`, "The member 'op' must be add, update or remove.");
  if (operation.ref !== undefined && href !== undefined)
    check.report(at, "An operation has 'ref' or 'href', not both.");
  check.texts(operation, at, 'href');
  if (check.isStrict && typeof href === 'string' && !isUriReference(href))
    check.report(`${at}/href`, "The member 'href' must be a URI reference.");

  const ref = check.objectIn(operation, at, 'ref');
  if (!ref) return;
  const mayNameType = !check.isStrict && op === 'add' && ref.relationship === undefined;
  checkIdentity(check, ref, `${at}/ref`, mayNameType ? 'new' : 'known');
  if (ref.id !== undefined && ref.lid !== undefined)
    check.report(`${at}/ref`, "A reference has 'id' or 'lid', not both.");
  check.texts(ref, `${at}/ref`, 'relationship');
  check.names(ref, `${at}/ref`, ['type', 'id', 'lid', 'relationship']);
}

/** Only the server knows what an `href` names, so there the shape of the data decides. */
function targetsRelationship({ op, ref, href, data }: Members): boolean {
  if (href === undefined) return isObject(ref) && ref.relationship !== undefined;
  return isList(data) || (op === 'update' && (data === null || (isObject(data) && isBare(data))));
}

/** `declared` has the local ids of the operations before this one, and gets its own. */
function checkData(check: Check, operation: Members, at: string, declared: Set<unknown>): void {
  const { op, ref, href, data } = operation;
  const place = `${at}/data`;
  const sent = objectsIn(data, place);
  const isLinkage = targetsRelationship(operation);
  checkLocalIds(check, objectsIn(ref, `${at}/ref`), declared);
  if (op === 'remove' && !isLinkage) {
    if (ref === undefined && href === undefined)
      check.report(at, "To remove, an operation needs 'ref' or 'href'.");
  } else if (data === undefined) check.report(at, "The member 'data' is missing.");
  else if (isLinkage) {
    if (op !== 'update' && !isList(data)) check.report(place, 'Members are added and removed as an array.');
    checkLinkage(check, data, place, 'known');
    checkLocalIds(check, sent, declared);
  } else {
    checkOneResource(check, data, place, op === 'add' ? 'new' : 'known');
    const key = op === 'add' && isObject(data) ? localKey(data) : undefined;
    if (declared.has(key)) check.report(`${place}/lid`, 'An earlier operation has given this local id.');
    else if (key !== undefined) declared.add(key);
    checkLocalIds(check, [...sent, ...sent.flatMap(linkageOf)], declared);
  }
}

function refuseBeside(check: Check, document: Members, what: string, names: readonly string[]): void {
  for (const name of names.filter((one) => document[one] !== undefined))
    check.report(pointerTo(name), `A document with ${what} cannot have the member '${name}'.`);
}

/** A lenient check leaves the data of each operation to be checked as a request of its own. */
export function checkOperations(check: Check, document: Members): void {
  const operations = document['atomic:operations'];
  refuseBeside(check, document, 'operations', ['data', 'included', 'errors', 'atomic:results']);
  if (!isList(operations) || operations.length === 0) {
    const at = operations === undefined ? '' : '/atomic:operations';
    check.report(at, "The member 'atomic:operations' must list at least one operation.");
    return;
  }
  const declared = new Set();
  for (const [index, operation] of operations.entries()) {
    const at = `/atomic:operations/${index}`;
    if (!check.object(operation, at, 'An operation')) continue;
    checkTarget(check, operation, at);
    if (!check.isStrict) continue;
    check.names(operation, at, ['op', 'ref', 'href', 'data', 'meta']);
    check.meta(operation, at);
    checkData(check, operation, at, declared);
  }
}

export function checkResults(check: Check, document: Members): void {
  const results = document['atomic:results'];
  refuseBeside(check, document, 'results', ['data', 'included', 'errors']);
  if (!isList(results) || results.length === 0) {
    check.report('/atomic:results', "The member 'atomic:results' must list at least one result.");
    return;
  }
  for (const [index, result] of results.entries()) {
    const at = `/atomic:results/${index}`;
    if (!check.object(result, at, 'A result')) continue;
    check.names(result, at, ['data', 'meta']);
    check.meta(result, at);
    if (result.data !== undefined && result.data !== null)
      checkOneResource(check, result.data, `${at}/data`, 'stored');
  }
}
