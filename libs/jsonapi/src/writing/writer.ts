// The order of every write: lock, admit, check, change, store, check again.
import { Injectable } from '@nestjs/common';
import { present } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import type { PlannedRow } from '../plans/write-plan.js';
import { proceed, type Write, type Written } from '../plans/write.js';
import { Lookup } from '../reading/lookup.js';
import { isAborted } from '../request/cancellation.js';
import { updatesRow } from '../rules/checks.js';
import { Rules, type Verdicts } from '../rules/rules.js';
import { Repositories } from '../storage/repositories.js';
import { Admission } from './admission.js';
import { type Checked, Checker } from './checker.js';
import { Deleter } from './deleter.js';
import { type Changed, EntitySaver } from './entity.saver.js';
import { Ledger } from './ledger.js';
import type { Preloaded } from './link-targets.js';
import { PlainSaver } from './plain.saver.js';
import { SetPlanner } from './sets.js';
import { type Approved, WritePlanner } from './write.planner.js';

/** A write that is ready to be stored. A delete has nothing to change first. */
type Ready = Changed | Checked;

/** Whether the database has refused some row of a statement, as opposed to having lost a race or a connection. */
const isAboutARow = (error: unknown) =>
  error instanceof JsonApiError &&
  error.status < 500 &&
  !isAborted(error) &&
  error.errors[0]?.code !== 'write-conflict';

/** The only way to write, for requests, batches and jobs. */
@Injectable()
export class Writer {
  constructor(
    private readonly rules: Rules,
    private readonly lookup: Lookup,
    private readonly sets: SetPlanner,
    private readonly admission: Admission,
    private readonly planner: WritePlanner,
    private readonly checker: Checker,
    private readonly entities: EntitySaver,
    private readonly plain: PlainSaver,
    private readonly deleter: Deleter,
    private readonly repositories: Repositories,
  ) {}

  /**
   * Stores the first write, and as many of its neighbours as nothing could tell from writes in turn. The others are
   * left for another call. What the first write fails with before it is stored is thrown.
   */
  async write(given: readonly Write[]): Promise<Written> {
    const { writes, targets } = await this.sets.lock(given);
    const { context } = present(writes[0]);
    const transaction = present(context.openTransaction);
    const ledger = new Ledger(this.rules, this.lookup);
    const [{ activity }, { verdicts }] = [transaction, context];

    const approved = await this.planner.check(await this.admission.admit(present(writes[0]), targets));
    const { write, isRuledAsBefore } = approved;
    if (this.isIdle(write) && !(await this.checker.mayUpdate(write)))
      return { writes: [proceed(write, { entity: write.stored?.values })] };
    const row = write.action === 'delete' ? undefined : await this.planner.rowOf(approved);

    // From here on something may have changed, so a failure spoils the transaction even if the caller catches it.
    try {
      const written = await this.repositories.explaining(context, async () => {
        const ready: Ready[] = [row ? await this.change(row, approved, ledger) : approved];
        for (const neighbour of isRuledAsBefore ? writes.slice(1) : []) {
          // Code that has used the database for a write may have missed what those before it store.
          const next =
            transaction.activity === activity && (await this.joining(neighbour, verdicts, targets, ledger));
          if (!next || transaction.activity !== activity) break;
          ready.push(next);
        }
        return this.storeAll(ready, ledger);
      });
      await ledger.close(context);
      if (written.failure) transaction.doom(written.failure.error);
      return written;
    } catch (error) {
      transaction.doom(error);
      throw error;
    }
  }

  /** The same for one write, whose failure is thrown. */
  async writeOne(write: Write): Promise<Write> {
    const { writes, failure } = await this.write([write]);
    if (failure) throw failure.error;
    return present(writes[0]);
  }

  /** A write that names only other rows' links, and changes none, is judged by no row. So no hook may change its own. */
  private isIdle({ action, resource, changes, links }: Write): boolean {
    return action === 'update' && !links?.length && !updatesRow(resource, present(changes).fields);
  }

  /** The one branch: where code can observe the entity, hooks and the flush supply the values, and otherwise the request does. */
  private change(row: PlannedRow, { due }: Approved, ledger: Ledger): Promise<Changed> {
    return row.write.needs.entity === undefined
      ? this.plain.change(row, due)
      : this.entities.change(row, due, ledger);
  }

  /** Makes a neighbour ready under the rules of the first write. If its own differ, or it fails, it waits for its turn. */
  private async joining(
    neighbour: Write,
    verdicts: Verdicts | undefined,
    targets: Preloaded | undefined,
    ledger: Ledger,
  ): Promise<Ready | undefined> {
    const { context } = neighbour;
    context.verdicts = verdicts;
    try {
      const asked = await this.planner.ask(await this.admission.admit(proceed(neighbour), targets));
      if (verdicts && !(await this.rules.reviewAll(context, verdicts))) return undefined;
      const approved = await this.planner.approve(asked);
      return neighbour.action === 'delete'
        ? approved
        : await this.change(await this.planner.rowOf(approved), approved, ledger);
    } catch {
      return undefined;
    }
  }

  /** A constraint does not say which row of a set broke it. To find that write, the statements alone go again one by one. */
  private async storeAll(ready: readonly Ready[], ledger: Ledger): Promise<Written> {
    if (ready.length === 1) return this.store(ready, ledger);
    const { context, resource } = present(ready[0]).write;
    const savepoint = await present(context.openTransaction).savepoint(
      present(this.repositories.storeOf(resource.model)),
    );
    try {
      const written = await this.repositories.explaining(context, () => this.store(ready, ledger));
      savepoint?.release();
      return written;
    } catch (error) {
      if (!savepoint || !isAboutARow(error)) throw error;
      await savepoint.undo();
    }
    const writes: Write[] = [];
    for (const one of ready) {
      const { writes: stored, failure } = await this.repositories
        .explaining(one.write.context, () => this.store([one], new Ledger(this.rules, this.lookup)))
        .catch((error: unknown): Written => ({ writes: [], failure: { error } }));
      writes.push(...stored);
      if (failure) return { writes, failure };
    }
    return { writes };
  }

  private async store(ready: readonly Ready[], ledger: Ledger): Promise<Written> {
    const { action, needs, context, resource } = present(ready[0]).write;
    if (action === 'delete') {
      const writes = ready.map(({ write }) => write);
      await this.deleter.delete(writes, ledger.reached);
      return { writes };
    }
    const { created } = present(context.openTransaction);
    if (action === 'create') created.set(resource, (created.get(resource) ?? 0) + ready.length);
    const changed = ready as readonly Changed[];
    return needs.entity === undefined
      ? this.plain.store(changed)
      : { writes: await this.entities.store(changed, ledger) };
  }
}
