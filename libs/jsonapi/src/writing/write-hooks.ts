import { Injectable } from '@nestjs/common';
import { present } from '../../../protocol/src/index.js';
import { type AnyDefinition, Definitions } from '../definitions/definitions.js';
import { proceed, type Write } from '../plans/write.js';
import { previousOf } from '../request/diff.js';
import { logError } from '../support/log.js';

/** The hooks on either side of the statements for one row. */
@Injectable()
export class WriteHooks {
  constructor(private readonly definitions: Definitions) {}

  async beforeStoring(write: Write, entity: object): Promise<void> {
    await this.definitions.notify(write, 'onWriting', entity);
    write.context.assertValid();
  }

  async afterStoring(write: Write, entity: object): Promise<void> {
    const { context, resource } = write;
    const transaction = present(context.openTransaction);
    if (this.definitions.has(resource, 'onWritten')) {
      await this.definitions.notify(write, 'onWritten', entity);
      context.assertValid();
      await transaction.flush();
    }
    // A later operation may change the same entity before the commit, and `diff` must not show that.
    if (write.entity && this.definitions.has(resource, 'onWriteSucceeded'))
      proceed(write, { entity: previousOf({ model: resource.model, values: entity }) });
    for (const entry of this.definitions.entries(resource, 'onWriteSucceeded')) {
      const call = (definition: AnyDefinition) => definition.onWriteSucceeded(entity as never, context);

      transaction.afterCommit(async () => {
        try {
          await this.definitions.through(context, [entry], 'onWriteSucceeded', undefined, call);
        } catch (error) {
          logError(`${entry.provider.class.name}.onWriteSucceeded failed. The write stands.`, error);
        }
      });
    }
  }
}
