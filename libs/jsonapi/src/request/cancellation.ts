import { JsonApiError } from '../errors/json-api-error.js';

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

  cancel(): void {
    const reason = (this.reason ??= new JsonApiError('request-aborted', {
      detail: 'The caller gave up waiting.',
    }));
    this.controller?.abort(reason);
    for (const listener of this.listeners) listener(reason);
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
