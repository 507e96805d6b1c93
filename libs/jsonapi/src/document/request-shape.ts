// Whether a body has the shape of a JSON:API request. It takes what real clients send back after a read.
import { isList, isRecord } from '../support/objects.js';
import { ExactNumber } from './decimal.js';
import { pointerTo } from './pointer.js';

export type RequestKind = 'create' | 'update' | 'relationship' | 'atomic';

export interface Violation {
  readonly pointer: string;
  readonly detail: string;
}

type Report = (pointer: string, detail: string) => void;

/** A JSON object, as opposed to an array or a value that stands for an exact number. */
export function isObject(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && !(value instanceof ExactNumber);
}

/** The text of an id. An integer is read as its digits. */
export function idText(id: unknown): string | undefined {
  if (typeof id === 'string') return id;
  const digits = typeof id === 'number' || id instanceof ExactNumber ? String(id) : '';
  return /^-?\d+$/.test(digits) ? digits : undefined;
}

function checkIdentity(object: Record<string, unknown>, at: string, needsId: boolean, report: Report): void {
  if (object.type === undefined) report(at, "The member 'type' is missing.");
  else if (typeof object.type !== 'string' || object.type === '')
    report(`${at}/type`, "The member 'type' must be text.");
  const hasId = object.id !== undefined && object.id !== null;
  if (hasId && idText(object.id) === undefined) report(`${at}/id`, "The member 'id' must be text.");
  if (!hasId && needsId && typeof object.lid !== 'string') report(at, "The member 'id' is missing.");
}

function checkLinkage(data: unknown, at: string, report: Report): void {
  if (data === null) return;
  const identifiers = isList(data)
    ? data.map((item, index) => [item, `${at}/${index}`] as const)
    : [[data, at] as const];
  for (const [identifier, place] of identifiers) {
    if (isObject(identifier)) checkIdentity(identifier, place, true, report);
    else report(place, 'A resource identifier must be an object with a type and an id.');
  }
}

function checkResource(data: unknown, at: string, needsId: boolean, report: Report): void {
  if (!isObject(data)) {
    report(at, 'The primary data must be one resource object.');
    return;
  }
  checkIdentity(data, at, needsId, report);
  for (const member of ['attributes', 'relationships']) {
    if (data[member] !== undefined && !isObject(data[member]))
      report(`${at}/${member}`, `The member '${member}' must be an object.`);
  }
  for (const [name, relationship] of Object.entries(isObject(data.relationships) ? data.relationships : {})) {
    const place = at + pointerTo('relationships', name);
    if (name.startsWith('@')) continue;
    if (!isObject(relationship)) report(place, 'A relationship must be an object.');
    else if (relationship.data !== undefined) checkLinkage(relationship.data, `${place}/data`, report);
    else if (relationship.links === undefined) report(place, "A relationship needs the member 'data'.");
  }
}

function checkOperation(operation: unknown, at: string, report: Report): void {
  if (!isObject(operation)) {
    report(at, 'An operation must be an object.');
    return;
  }
  const { op, ref, href } = operation;
  if (op !== 'add' && op !== 'update' && op !== 'remove')
    report(op === undefined ? at : `${at}/op`, "The member 'op' must be add, update or remove.");
  if (ref !== undefined && href !== undefined) report(at, "An operation has 'ref' or 'href', not both.");
  if (href !== undefined && typeof href !== 'string') report(`${at}/href`, "The member 'href' must be text.");
  if (ref === undefined) return;
  if (!isObject(ref)) {
    report(`${at}/ref`, "The member 'ref' must be an object.");
    return;
  }
  checkIdentity(ref, `${at}/ref`, op !== 'add' || ref.relationship !== undefined, report);
  if (ref.id !== undefined && ref.lid !== undefined)
    report(`${at}/ref`, "A reference has 'id' or 'lid', not both.");
  if (ref.relationship !== undefined && typeof ref.relationship !== 'string')
    report(`${at}/ref/relationship`, "The member 'relationship' must be text.");
}

function checkOperations(document: Record<string, unknown>, report: Report): void {
  const operations = document['atomic:operations'];
  for (const member of ['data', 'included', 'errors', 'atomic:results'].filter((name) => name in document)) {
    report(pointerTo(member), `A request with operations cannot have the member '${member}'.`);
  }
  if (!isList(operations) || operations.length === 0) {
    report(
      operations === undefined ? '' : '/atomic:operations',
      "The member 'atomic:operations' must list at least one operation.",
    );
  } else
    operations.forEach((operation, index) =>
      checkOperation(operation, `/atomic:operations/${index}`, report),
    );
}

/** For `atomic`, the data of each operation is left to be checked as a request of its own. */
export function checkRequestShape(document: unknown, kind: RequestKind): Violation[] {
  const violations: Violation[] = [];
  const report: Report = (pointer, detail) => violations.push({ pointer, detail });
  if (!isObject(document)) report('', 'The body must be a JSON object.');
  else if (kind === 'atomic') checkOperations(document, report);
  else if (document.data === undefined) report('', "The member 'data' is missing.");
  else if (document.errors !== undefined)
    report('/errors', "The members 'data' and 'errors' cannot be in one document.");
  else if (kind === 'relationship') checkLinkage(document.data, '/data', report);
  else checkResource(document.data, '/data', kind === 'update', report);
  return violations;
}
