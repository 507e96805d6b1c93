import { Injectable } from '@nestjs/common';
import { isRecord } from '../../../protocol/src/index.js';
import { isKindOf } from '../graph/model.js';
import { INSTANCES } from '../plans/read-plan.js';
import type { Write } from '../plans/write.js';
import { Adopter } from '../reading/adopter.js';
import { Lookup, notFound } from '../reading/lookup.js';
import { Context } from '../request/context.js';
import { Services } from '../services/services.js';
import { Repositories } from '../storage/repositories.js';
import { Locker, withRow } from '../writing/locker.js';

/** Locks the row of a client's write before any service or handler runs. */
@Injectable()
export class OperationLocker {
  constructor(
    private readonly locker: Locker,
    private readonly lookup: Lookup,
    private readonly services: Services,
    private readonly adopter: Adopter,
    private readonly repositories: Repositories,
  ) {}

  /** With `isCustom`, code of the host's takes the write, and may keep the objects of a class with no storage anywhere. */
  async lock(given: Write, isCustom: boolean): Promise<Write> {
    const { context, id, body } = given;
    if (id === undefined) return given;
    const hasStorage = !isCustom || this.repositories.hasStorage(context.subject.model);
    const write = await (hasStorage ? this.locker.lock(given) : this.find(given, id));
    // Under inheritance a body may name the row's own type or a base of it.
    if (body && write.stored && !isKindOf(write.stored.model, body.resource.model))
      throw notFound(body.resource);
    return write;
  }

  private async find(write: Write, id: string): Promise<Write> {
    const { context } = write;
    const { subject } = context;
    if (!this.services.replacementFor(subject, 'getById')) {
      const [stored] = await this.lookup.byIds(context, subject, [id], { select: INSTANCES, use: 'update' });
      return stored ? withRow(write, stored) : write;
    }
    const found = await this.services.run(new Context({ operation: 'getById' }, context), [id]);
    const [stored] = isRecord(found) ? await this.adopter.rows(context, subject, [found], INSTANCES) : [];
    if (!stored) throw notFound(subject);
    return withRow(write, stored);
  }
}
