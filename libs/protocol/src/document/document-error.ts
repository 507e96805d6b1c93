import { commonStatus } from './common-status.js';
import type { ErrorObject } from './types.js';

/** A list of error objects that can be thrown. */
export class DocumentError extends Error {
  override readonly name: string = 'DocumentError';

  constructor(
    readonly errors: readonly ErrorObject[],
    /** Unless said, the HTTP status that fits all of `errors`. */
    readonly status: number = commonStatus(errors),
  ) {
    const [first] = errors;
    const more = errors.length > 1 ? ` (and ${errors.length - 1} more)` : '';
    super((first?.detail ?? first?.title ?? first?.code ?? `An error with the status ${status}.`) + more);
  }
}
