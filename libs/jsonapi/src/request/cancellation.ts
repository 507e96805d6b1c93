import { JsonApiError } from '../errors/json-api-error.js';

/** Whether an error says only that the caller has given up. */
export const isAborted = (error: unknown): boolean =>
  error instanceof JsonApiError && error.errors[0]?.code === 'request-aborted';

/** Says that nobody waits for a request any more. An `AbortSignal` is costly to make, so it is made on demand. */
export class Cancellation {
  reason: JsonApiError | undefined;
  private readonly listeners = new Set<(reason: JsonApiError) => void>();
  private controller: AbortController | undefined;

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.reason) this.controller.abort(this.reason);
    return this.controller.signal;
  }

  cancel(given?: JsonApiError): void {
    const reason = (this.reason ??=
      given ?? new JsonApiError('request-aborted', { detail: 'The caller gave up waiting.' }));
    this.controller?.abort(reason);
    for (const listener of this.listeners) listener(reason);
  }

  /** Cancels once `milliseconds` have passed since `start`, and then rejects without waiting for `work`. */
  within<R>(milliseconds: number, start: number, work: Promise<R>): Promise<R> {
    return new Promise((resolve, reject) => {
      const expire = () => {
        this.cancel(
          new JsonApiError('request-timeout', {
            detail: `The request ran for more than ${milliseconds} ms and was cancelled.`,
          }),
        );
        reject(this.reason);
      };
      const timer = setTimeout(expire, Math.max(Math.ceil(start + milliseconds - performance.now()), 1));
      work.then(
        (result) => (clearTimeout(timer), resolve(result)),
        (error) => (clearTimeout(timer), reject(error)),
      );
    });
  }

  /** Returns the function that stops listening. */
  listen(listener: (reason: JsonApiError) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  throwIfCancelled(): void {
    if (this.reason) throw this.reason;
  }
}
