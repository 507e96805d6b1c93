import { Injectable } from '@nestjs/common';
import { present } from '../../../../protocol/src/index.js';
import { type AnyDefinition, Definitions } from '../../definitions/definitions.js';
import type { Context } from '../../request/context.js';
import { previousOf } from '../../request/diff.js';
import { logError } from '../../support/log.js';

/** The hooks on either side of the statements for one row. */
@Injectable()
export class WriteHooks {
  constructor(private readonly definitions: Definitions) {}

  async beforeStoring(context: Context, entity: object): Promise<void> {
    await this.definitions.notify(context, 'onWriting', entity);
    context.assertValid();
  }

  async afterStoring(context: Context, entity: object): Promise<void> {
    const transaction = present(context.openTransaction);
    if (this.definitions.has(context.subtype, 'onWritten')) {
      await this.definitions.notify(context, 'onWritten', entity);
      context.assertValid();
      await transaction.flush();
    }
    const { progress, subtype } = context;
    // A later operation may change the same entity before the commit.
    if (progress?.entity && this.definitions.has(subtype, 'onWriteSucceeded'))
      context.progress = {
        links: progress.links,
        entity: previousOf({ model: subtype.model, values: entity }),
      };
    for (const entry of this.definitions.entries(subtype, 'onWriteSucceeded')) {
      const call = (definition: AnyDefinition) => definition.onWriteSucceeded(entity as never, context);
      const log = (error: unknown) =>
        logError(`${entry.provider.class.name}.onWriteSucceeded failed. The write stands.`, error);
      transaction.afterCommit(() =>
        this.definitions.through(context, [entry], 'onWriteSucceeded', undefined, call).catch(log),
      );
    }
  }
}
