import type { ErrorObject } from './types.js';

/** The most generally applicable HTTP status for a list of errors: theirs if they agree, else 400 or 500. */
export function commonStatus(errors: readonly ErrorObject[]): number {
  const statuses = new Set(
    errors.flatMap(({ status }) => (/^[1-5]\d\d$/.test(String(status)) ? [Number(status)] : [])),
  );
  const [first = 500] = statuses;
  if (statuses.size <= 1) return first;
  return [...statuses].some((status) => status >= 500) ? 500 : 400;
}
