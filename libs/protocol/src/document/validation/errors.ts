// https://jsonapi.org/format/1.1/#error-objects
import { isList } from '../../support/objects.js';
import type { Check, Members } from './check.js';
import { checkLinks } from './links.js';

const TEXTS = ['id', 'status', 'code', 'title', 'detail'];
const ERROR_MEMBERS = [...TEXTS, 'links', 'source', 'meta'];
const SOURCES = ['pointer', 'parameter', 'header'];

function checkError(check: Check, error: Members, at: string): void {
  if (ERROR_MEMBERS.every((name) => error[name] === undefined))
    check.report(at, `An error needs at least one of ${ERROR_MEMBERS.join(', ')}.`);
  check.names(error, at, ERROR_MEMBERS);
  check.texts(error, at, ...TEXTS);
  if (typeof error.status === 'string' && !/^[1-5]\d\d$/.test(error.status))
    check.report(`${at}/status`, "The member 'status' must be an HTTP status code.");
  checkLinks(check, error, at, ['about', 'type']);
  check.meta(error, at);

  const source = check.objectIn(error, at, 'source');
  if (!source) return;
  check.names(source, `${at}/source`, SOURCES);
  check.texts(source, `${at}/source`, ...SOURCES);
  if (typeof source.pointer === 'string' && /^[^/]|~(?![01])/.test(source.pointer))
    check.report(`${at}/source/pointer`, "The member 'pointer' must be a JSON Pointer.");
}

export function checkErrors(check: Check, errors: unknown): void {
  if (!isList(errors)) {
    check.report('/errors', "The member 'errors' must be an array.");
    return;
  }
  for (const [index, error] of errors.entries())
    if (check.object(error, `/errors/${index}`, 'An error')) checkError(check, error, `/errors/${index}`);
}
