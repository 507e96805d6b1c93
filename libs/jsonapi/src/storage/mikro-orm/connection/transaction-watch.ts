// Puts every statement of a transaction under the limits, whoever sends it: MikroORM, a hook, or the commit.
// It also holds back `begin` and the library's savepoints until a statement can take them along.
import type { CompiledQuery, DatabaseConnection, QueryResult } from 'kysely';
import { present } from '../../../../../protocol/src/index.js';
import { JsonApiError } from '../../../errors/json-api-error.js';
import type { Cancellation } from '../../../request/cancellation.js';
import type { Savepoint } from '../../../request/transaction.js';
import { Slot } from '../../../support/slot.js';
import { asConnectionError, inDoubt, isRefusal } from '../errors.js';
import { execute, type Execute, intercept } from './kysely-internals.js';
import type { Limiter } from './limiter.js';

/** These settle what has been done, so they run to their end even if the client has left. */
const SETTLES = /^(commit|rollback|abort|release)\b/;
const SAVEPOINT = 'savepoint jsonapi';

const watches = new Slot<DatabaseConnection, TransactionWatch | undefined>();

/** Watches until the transaction ends, or until `stop` is called. */
export class TransactionWatch {
  /** How many statements have been sent. */
  sent = 0;

  private readonly outer: TransactionWatch | undefined;
  private readonly restore: () => void;
  private begin: string | undefined;
  private waiting: string[] = [];
  /** The refusal that has aborted the transaction. PostgreSQL would turn a commit into a rollback, with no error. */
  private abortedBy: unknown;

  /** Without `hasBegun`, the next statement on the connection is the one that begins. `onBegin` is told when that is sent. */
  constructor(
    private readonly connection: DatabaseConnection,
    private readonly cancellation: Cancellation,
    private readonly limiter: Limiter,
    public hasBegun = true,
    private readonly onBegin?: (text: string) => void,
  ) {
    this.outer = watches.get(connection);
    this.restore = intercept(
      connection,
      (original) => (query) => this.pass(query, original),
      () => this.sendWaiting(),
    );
    watches.set(connection, this);
  }

  static on(connection: DatabaseConnection): TransactionWatch | undefined {
    return watches.get(connection);
  }

  stop(): void {
    if (watches.get(this.connection) === this) watches.set(this.connection, this.outer);
    this.restore();
  }

  /** The commands that must go before the next statement. The caller sends them. */
  takeWaiting(): string[] {
    if (!this.hasBegun) this.onBegin?.(present(this.begin));
    const commands = this.hasBegun ? this.waiting : [present(this.begin), ...this.waiting];
    this.hasBegun = true;
    this.waiting = [];
    return commands;
  }

  savepoint(): Savepoint {
    this.waiting.push(SAVEPOINT);
    const release = () =>
      void (this.waiting.at(-1) === SAVEPOINT
        ? this.waiting.pop()
        : this.waiting.push(`release ${SAVEPOINT}`));
    return {
      release,
      undo: async () => {
        if (this.waiting.at(-1) !== SAVEPOINT) await this.command(`rollback to ${SAVEPOINT}`);
        release();
      },
    };
  }

  private async command(text: string): Promise<void> {
    this.waiting = [];
    await execute(this.connection, text, []);
  }

  private async sendWaiting(): Promise<void> {
    const commands = this.takeWaiting();
    if (commands.length > 0) await this.command(commands.join('; '));
  }

  private async pass<R>(query: CompiledQuery, original: Execute): Promise<QueryResult<R>> {
    const { sql: text, parameters: values } = query;
    const isEnd = text === 'commit' || text === 'rollback';
    if (!this.hasBegun && (isEnd || this.begin === undefined)) {
      if (isEnd) this.stop();
      else this.begin = text;
      return { rows: [] };
    }
    if (text === 'commit' && this.abortedBy)
      throw new Error('A statement failed and its error was caught, so the transaction cannot commit.', {
        cause: this.abortedBy,
      });
    // The library's own statements are no text. They are limited already, and take along what waits.
    const isForeign = typeof text === 'string';
    if (isForeign && !isEnd) await this.sendWaiting();
    this.sent++;
    try {
      const cancellation = isForeign && SETTLES.test(text) ? undefined : this.cancellation;
      const result = await (isForeign
        ? this.limiter.run([{ text, values }], { cancellation }, () => original<R>(query))
        : original<R>(query));
      this.abortedBy = undefined;
      if (isEnd) this.stop();
      return result;
    } catch (error) {
      if (this.hasBegun && isRefusal(error)) this.abortedBy ??= error;
      throw text === 'commit' && asConnectionError(error) instanceof JsonApiError ? inDoubt(error) : error;
    }
  }
}
