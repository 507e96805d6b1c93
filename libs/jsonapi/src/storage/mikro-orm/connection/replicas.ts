import type { Connection, MikroORM } from '@mikro-orm/core';
import { getOrCreate } from '../../../../../protocol/src/index.js';
import { JsonApiError } from '../../../errors/json-api-error.js';
import type { Cancellation } from '../../../request/cancellation.js';
import { logger } from '../../../support/log.js';
import { Slot } from '../../../support/slot.js';

/** How long a replica that has failed is left alone. */
const REST_MS = 5000;
/** MikroORM only gives a replica at random. This many draws for each miss one that is up once in ten million. */
const DRAWS = 16;

/** Which connection reads for a request. It keeps to one replica while that is up, and to the primary once it has written. */
export class Replicas {
  private readonly chosen = new Slot<Cancellation, Connection>();
  /** Each replica that is down, and when to try it again. */
  private readonly down = new Map<Connection, number>();

  constructor(
    private readonly orm: MikroORM,
    private readonly answers: (replica: Connection) => Promise<boolean>,
  ) {}

  private get primary(): Connection {
    return this.orm.em.getConnection('write');
  }

  for(request: Cancellation): Connection {
    return getOrCreate(this.chosen, request, () => this.pick());
  }

  keepToPrimary(request: Cancellation): Connection {
    this.chosen.set(request, this.primary);
    return this.primary;
  }

  /** Where to try again after `error`, if that came of a replica being down. A silent one looks like a slow statement. */
  async standIn(request: Cancellation, failed: Connection, error: unknown): Promise<Connection | undefined> {
    if (failed === this.primary || request.reason || !(error instanceof JsonApiError)) return undefined;
    const code = error.errors[0]?.code;
    if (code !== 'database-unavailable' && (code !== 'statement-timeout' || (await this.answers(failed))))
      return undefined;
    if (!this.down.has(failed)) logger.warn('A replica does not answer. Reads go elsewhere until it does.');
    this.down.set(failed, performance.now() + REST_MS);
    this.chosen.delete(request);
    return this.for(request);
  }

  private pick(): Connection {
    const { config, em } = this.orm;
    for (const [replica, due] of this.down) if (due < performance.now()) void this.retry(replica);
    const draws = config.get('preferReadReplicas') ? config.get('replicas', []).length * DRAWS : 0;
    for (let draw = 0; draw < draws; draw++) {
      const replica = em.getConnection('read');
      if (!this.down.has(replica)) return replica;
    }
    return this.primary;
  }

  /** No request waits for this. */
  private async retry(replica: Connection): Promise<void> {
    this.down.set(replica, Infinity);
    if (await this.answers(replica)) this.down.delete(replica);
    else this.down.set(replica, performance.now() + REST_MS);
  }
}
