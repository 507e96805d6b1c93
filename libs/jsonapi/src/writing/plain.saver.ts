import { Injectable } from '@nestjs/common';
import { defineMember, present } from '../../../protocol/src/index.js';
import { exactId, type Identity } from '../graph/model.js';
import { IDENTITIES, type Selection, theseRows } from '../plans/read-plan.js';
import { SelectionPlanner } from '../plans/selection.planner.js';
import type { DueCheck, PlainRow, PlannedRow } from '../plans/write-plan.js';
import { proceed, type Write, type Written } from '../plans/write.js';
import { Lookup } from '../reading/lookup.js';
import { DecoratedRules } from '../request/class-validator.js';
import { previousOf } from '../request/diff.js';
import { hasRulesFor } from '../request/validation.js';
import { Rules } from '../rules/rules.js';
import { Reader } from '../storage/reader.js';
import { Repositories } from '../storage/repositories.js';
import { entityOf, type Row } from '../storage/repository.js';
import { applyAttributes } from './apply.js';
import { apartFrom, Checker, testFor } from './checker.js';
import type { Changed } from './entity.saver.js';
import { Validator } from './validator.js';

const plainRowOf = ({ write, entity, changed = [], links }: Changed): PlainRow => ({
  stored: write.stored,
  values: entity,
  changed,
  links: links.map(({ relation, targets }) => [relation, targets[0]]),
});

/** The stages *change* and *store* for writes that need no entity: the request supplies the values. */
@Injectable()
export class PlainSaver {
  constructor(
    private readonly rules: Rules,
    private readonly selections: SelectionPlanner,
    private readonly validator: Validator,
    private readonly decorated: DecoratedRules,
    private readonly checker: Checker,
    private readonly lookup: Lookup,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
  ) {}

  /** Puts the changes on a stand-in for the entity, and validates that. */
  async change(unchanged: PlannedRow, due: readonly DueCheck[]): Promise<Changed> {
    const { write, values, links } = unchanged;
    const entity = write.stored ? this.copyOf(write, write.stored) : unchanged.entity;
    const row = { write, entity, values, links };
    const changed = applyAttributes(row);
    await this.validator.checkRow(row);
    return { write, entity, values, links, due, changed };
  }

  /** Stores writes that go by the same rules, and checks the results in their order. */
  async store(changed: readonly Changed[]): Promise<Written> {
    const { write: first } = present(changed[0]);
    const { context, resource } = first;
    const due = changed.flatMap((one) => one.due.filter(({ rows }) => !rows));
    const step = {
      kind: first.stored ? 'update' : 'insert',
      context,
      resource,
      rule: await this.rules.visibility(context, resource),
      rows: changed.map(plainRowOf),
      wanted: await this.wanted(first, due),
    } as const;
    const { identities, rows: returned } = await present(
      this.repositories.storeOf(resource.model)?.plain,
    ).save(step);
    const rows = returned ?? (await this.read(first, identities, await this.wanted(first, due, identities)));

    const results = changed.map(({ write, due }, index) => ({
      write,
      due,
      row: identities[index],
      failed: rows[index]?.failed,
    }));
    const refusal = await this.checker.firstRefusal(results);
    const writes: Write[] = [];
    for (const [index, { write, entity }] of changed.slice(0, refusal?.index).entries()) {
      const identity = present(identities[index]);
      try {
        // With no verdicts, no hook has a say in what the caller sees.
        const row = write.context.verdicts ? await this.asVisible(write, identity, rows[index]) : rows[index];
        const values = write.stored || !row ? entity : withMade(entity, row);
        writes.push(proceed(write, { result: { identity, row, values } }));
      } catch (error) {
        return { writes, failure: { error } };
      }
    }
    return { writes, failure: refusal };
  }

  /** What to learn of the stored rows: what the answer shows, whether they are visible, and which checks they fail. */
  private async wanted(
    { context, resource, shows, stored }: Write,
    due: readonly DueCheck[],
    rows?: readonly Identity[],
  ): Promise<Selection> {
    const shown = shows ? await this.selections.selection(context, resource, shows) : IDENTITIES;
    const view = await this.rules.visibility(context, resource);
    if (!view && due.length === 0) return shown;
    const tests = new Map(shown.tests);
    if (view) tests.set('view', view);
    // A check has a name of its own here, since a new row is judged apart from itself and shown as it is.
    for (const { check, condition } of due)
      tests.set(testFor(check), rows && !stored ? apartFrom(resource.model, rows, condition) : condition);
    return { ...shown, tests };
  }

  /** For what the statements that wrote the rows could not tell. A filter of the ORM's may hide a row now. */
  private async read(
    { context, resource: { model } }: Write,
    rows: readonly Identity[],
    select: Selection,
  ): Promise<(Row | undefined)[]> {
    if (select === IDENTITIES) return rows.map((row) => ({ ...row, values: {}, links: {} }));
    const found = await this.reader.find(context, { model, select, where: theseRows(rows) });
    const byId = new Map(found.rows.map((row) => [exactId(row), row]));
    return rows.map((row) => byId.get(exactId(row)));
  }

  /** The row if the caller can see it. The hooks are asked again, since that may follow from what has been written. */
  private async asVisible(
    write: Write,
    identity: Identity,
    stored: Row | undefined,
  ): Promise<Row | undefined> {
    const { context, resource } = write;
    const isRuledAsBefore = await this.rules.reviewAll(context, present(context.verdicts));
    const [row] = isRuledAsBefore
      ? [stored]
      : await this.read(write, [identity], await this.wanted(write, []));
    if (row && !row.failed?.has('view')) return row;
    await this.lookup.assertInReach(context, resource, [identity]);
    return undefined;
  }

  /** A copy of a stored row. It has all its values only if a validator may look at them. */
  private copyOf({ resource, changes }: Write, stored: Row): object {
    const isValidated = changes?.fields.some((name) => hasRulesFor(resource, name, this.decorated));
    return previousOf(
      { model: stored.model, values: isValidated ? entityOf(stored) : stored.values },
      stored.model.class,
    );
  }
}

/** Gives a new row's stand-in the values that the database has made, for `diff`. */
function withMade(entity: object, { model, values }: Row): object {
  for (const property of model.properties.values())
    if (property.source === 'stored' && property.get(entity) === undefined)
      defineMember(entity, property.name, property.get(values));
  return entity;
}
