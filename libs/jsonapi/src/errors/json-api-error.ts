import { commonStatus, type ErrorObject, isList } from '../../../protocol/src/index.js';
import { CATALOGUE, type ErrorCode } from './catalogue.js';

/** What the thrower adds to an entry of the catalogue. */
export type ErrorDetails = Omit<ErrorObject, 'status' | 'code' | 'title'>;

/** An error of your own. A missing `code` or `title` is taken from the status. */
export type ErrorInit = Omit<ErrorObject, 'status'> & { readonly status: number | string };

export interface JsonApiErrorOptions {
  /** Sent with the answer, such as `Retry-After`. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly cause?: unknown;
}

export function catalogued(code: ErrorCode, details: ErrorDetails): ErrorInit {
  const [status, title] = CATALOGUE[code];
  return { status: String(status), code, title, ...details };
}

/** Thrown anywhere in a request, it becomes the answer, and a write rolls back. */
export class JsonApiError extends Error {
  override readonly name = 'JsonApiError';
  readonly errors: readonly ErrorObject[];
  /** The HTTP status that fits all of `errors`. */
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;

  /** One of the library's errors, by its code. */
  constructor(code: ErrorCode, details?: ErrorDetails & JsonApiErrorOptions);
  /** One error or several of your own. */
  constructor(errors: ErrorInit | readonly ErrorInit[], options?: JsonApiErrorOptions);
  constructor(
    what: ErrorCode | ErrorInit | readonly ErrorInit[],
    rest: ErrorDetails & JsonApiErrorOptions = {},
  ) {
    const { headers = {}, cause, ...details } = rest;
    const given = typeof what === 'string' ? [catalogued(what, details)] : isList(what) ? what : [what];
    const [first] = given;
    super(first?.detail ?? first?.title, cause === undefined ? undefined : { cause });
    if (first === undefined || !given.every(({ status }) => /^[45]\d\d$/.test(String(status)))) {
      throw new TypeError('A JsonApiError needs at least one error, each with a status from 400 to 599.');
    }
    this.errors = given.map((error) => ({ ...error, status: String(error.status) }));
    this.status = commonStatus(this.errors);
    this.headers = headers;
  }

  /** With `expose`, it makes Nest's own filter answer with the right status, as in a plain controller. */
  get statusCode(): number {
    return this.status;
  }

  get expose(): boolean {
    return this.status < 500;
  }
}

/** The `source` member for a place in the body, if the place is known. */
export function at(pointer: string | undefined): Pick<ErrorObject, 'source'> {
  return pointer === undefined ? {} : { source: { pointer } };
}
