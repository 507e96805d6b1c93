import { getOrCreate } from '../../../protocol/src/index.js';
import type { Identity, Model } from '../graph/model.js';
import type { ResourceType } from '../graph/resource-type.js';
import { IdentitySet } from '../plans/write-plan.js';
import type { Lookup } from '../reading/lookup.js';
import type { Context } from '../request/context.js';
import type { Rules } from '../rules/rules.js';
import { distinctRows } from '../storage/members.js';
import type { Reached } from './delete.planner.js';

/** What one call of the writer has done so far, nested writes included. */
export class Ledger {
  readonly written = new IdentitySet();
  readonly reached: Reached = { doomed: new IdentitySet(), judged: new IdentitySet() };
  /** The rows whose result the caller must be able to see, each resource with an operation that wrote some. */
  private readonly results = new Map<
    ResourceType,
    { readonly context: Context; readonly rows: Identity[] }
  >();

  constructor(
    private readonly rules: Rules,
    private readonly lookup: Lookup,
  ) {}

  expectVisible(context: Context, resource: ResourceType, rows: readonly Identity[]): void {
    if (!this.rules.hidesRows(resource)) return;
    const { rows: all } = getOrCreate(this.results, resource, () => ({ context, rows: [] as Identity[] }));
    for (const row of rows) all.push(row);
  }

  /** Refuses if a row that is expected to be visible is not. With `model`, only its rows are looked at now. */
  async assertVisible(model?: Model): Promise<void> {
    for (const [resource, { context, rows }] of this.results) {
      if (model && resource.model !== model) continue;
      this.results.delete(resource);
      const left = distinctRows(rows).filter((row) => !this.reached.doomed.has(row));
      await this.lookup.assertInReach(context, resource, left);
    }
  }

  /** The hooks are asked again, since what they allow may follow from what has been written. */
  async close(context: Context): Promise<void> {
    if (this.results.size === 0) return;
    context.verdicts = undefined;
    for (const result of this.results.values()) result.context.verdicts = undefined;
    await this.assertVisible();
  }
}
