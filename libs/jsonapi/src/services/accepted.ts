/** The result of `accepted(job)`. */
export class Accepted {
  /** @internal */
  constructor(readonly job: object | string) {}
}

/**
 * Answers 202: the work will be done later. `job` is a resource that tells how it goes, which is sent with
 * its URL in `Content-Location`; or it is that URL alone.
 */
export function accepted(job: object | string): Accepted {
  return new Accepted(job);
}
