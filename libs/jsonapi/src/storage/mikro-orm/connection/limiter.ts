// Holds statements and the waits for a connection to their time limits, and stops them when nobody waits any more.
import { present } from '../../../../../protocol/src/index.js';
import { JsonApiError } from '../../../errors/json-api-error.js';
import type { Cancellation } from '../../../request/cancellation.js';
import type { Settings } from '../../../settings.js';
import { logger } from '../../../support/log.js';
import type { Tracer } from '../../../support/tracer.js';
import { isDriverTimeout, unavailable } from '../errors.js';
import type { Sql } from '../sql/statement.js';
import { PoolWatch } from './pool-watch.js';

export interface Limited {
  readonly cancellation?: Cancellation;
  /** Neither logged nor traced. */
  readonly isQuiet?: boolean;

  /** Is told of the bytes that come in, and throws when they are too many. */
  readonly meter?: (bytes: number) => void;
}

const timedOut = (detail: string) => new JsonApiError('statement-timeout', { detail });

export class Limiter {
  readonly pools: PoolWatch;

  constructor(
    private readonly settings: Settings,
    private readonly tracer: Tracer,
  ) {
    this.pools = new PoolWatch(settings.limits.connectionMs);
  }

  /** Gives up on `work` once it has waited too long for a connection. `work` says when it has one. */
  connecting<R>(work: (connected: () => void) => Promise<R>): Promise<R> {
    return new Promise((resolve, reject) => {
      let refusal: JsonApiError | undefined;
      const timer = setTimeout(() => {
        reject((refusal = unavailable('No database connection was free in time. Try again.')));
        this.pools.dropStalled();
      }, this.settings.limits.connectionMs);
      const connected = () => {
        clearTimeout(timer);
        if (refusal) throw refusal;
      };
      work(connected).then(resolve, (error) => {
        clearTimeout(timer);
        reject(error);
      });
    });
  }

  /** `send` sends the statements together, and calls `next` as each is answered. */
  async run<R>(
    statements: readonly Sql[],
    { cancellation, isQuiet, meter }: Limited,
    send: (next: () => void) => Promise<R>,
  ): Promise<R> {
    const { pools } = this;
    const { limits, options } = this.settings;
    const { values } = present(statements[0]);
    cancellation?.throwIfCancelled();
    let stopping: Promise<JsonApiError> | undefined;
    const stop = (reason: JsonApiError) => {
      stopping ??= pools.interrupt(values).then(() => reason);
    };
    const timer = setTimeout(
      () => stop(timedOut(`A statement ran for more than ${limits.statementMs} ms and was cancelled.`)),
      limits.statementMs,
    );
    if (meter)
      pools.meters.set(values, (bytes) => {
        try {
          meter(bytes);
        } catch (error) {
          stop(error as JsonApiError);
        }
      });
    const stopListening = cancellation?.listen(stop);
    const started = performance.now();
    const sending = this.traced(isQuiet ? [] : statements, () =>
      send(() => statements.length > 1 && timer.refresh()),
    );
    try {
      const result = await sending;
      if (stopping) throw await stopping;
      return result;
    } catch (error) {
      // `pg` stops waiting at its `query_timeout`, but leaves the statement running.
      if (isDriverTimeout(error)) stop(timedOut('The driver stopped waiting for a statement.'));
      throw (await stopping) ?? error;
    } finally {
      clearTimeout(timer);
      if (meter) pools.meters.delete(values);
      stopListening?.();
      for (const { text } of options.debug && !isQuiet ? statements : [])
        logger.debug(`${text} [${(performance.now() - started).toFixed(1)} ms]`);
    }
  }

  /** Statements that go together have spans side by side. */
  private traced<R>(statements: readonly Sql[], send: () => Promise<R>): Promise<R> {
    let sending: Promise<R> | undefined;
    const spans = statements.map(({ text }) =>
      this.tracer.span('statement', () => (sending ??= send()), {
        'db.system.name': 'postgresql',
        'db.query.text': text,
      }),
    );
    return spans.length > 1 ? Promise.all(spans).then(([result]) => result as R) : (spans[0] ?? send());
  }
}
