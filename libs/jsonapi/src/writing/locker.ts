import { Injectable } from '@nestjs/common';
import { present } from '../../../protocol/src/index.js';
import { canonicalId } from '../graph/ids.js';
import { resourceFor } from '../graph/resource-type.js';
import type { Selection } from '../plans/read-plan.js';
import { proceed, type Write } from '../plans/write.js';
import { assertUnambiguous, Lookup, notFound } from '../reading/lookup.js';
import { fieldsIn } from '../request/body/parse-body.js';
import { previousOf } from '../request/diff.js';
import { Rules } from '../rules/rules.js';
import type { Row } from '../storage/repository.js';

const fieldsOf = ({ body, changes }: Write): readonly string[] =>
  body ? fieldsIn(body) : (changes?.fields ?? []);

/** The write with its row, which may be of a subtype. */
export function withRow(write: Write, stored: Row): Write {
  const previous = write.needs.entity === undefined ? undefined : previousOf(stored);
  return proceed(write, { stored, previous, resource: resourceFor(write.context.subject, stored.model) });
}

/** Finds the rows of writes under the rules, and locks them for the rest of the transaction. */
@Injectable()
export class Locker {
  constructor(
    private readonly rules: Rules,
    private readonly lookup: Lookup,
  ) {}

  /** A missing or hidden row is a 404. A create has no row, and one that is locked already stays as it is. */
  async lock(write: Write): Promise<Write> {
    if (write.id === undefined || write.stored) return write;
    // The hooks that say which rows exist get no changes before there is a row for them to differ from.
    if (!write.context.write?.stored) proceed(write, { changes: undefined });
    const [stored] = await this.rowsOf([write]);
    if (!stored) throw notFound(write.context.subject);
    return withRow(write, stored);
  }

  /** For a locked row whose rules have changed. One that only the host's code can find is just judged anew. */
  async lockAgain(write: Write): Promise<Write> {
    const stored = present(write.stored);
    return stored.isLoose
      ? proceed(write, { stored: { ...stored, failed: undefined } })
      : this.lock({ ...write, stored: undefined });
  }

  /** The rows of some writes that need the same, in no order, under the rules of the first. */
  async rowsOf(writes: readonly Write[]): Promise<readonly Row[]> {
    const { context, action } = present(writes[0]);
    const { subject } = context;
    const ids = writes.flatMap(({ id }) => canonicalId(subject.model.key, String(id)) ?? []);
    const select = await this.selectionFor(writes);
    const rows = await this.lookup.byIds(context, subject, ids, {
      select,
      use: action === 'delete' ? action : 'update',
    });
    if (writes.length === 1) assertUnambiguous(subject, rows);
    return rows;
  }

  /** A row comes with the rules that it fails, and with the to-ones that the writes name. */
  async selectionFor(writes: readonly Write[]): Promise<Selection> {
    const { context, action, needs } = present(writes[0]);
    const { subject } = context;
    const fields = new Set(writes.flatMap(fieldsOf));
    const links = [];
    for (const relationship of subject.relationships)
      if (!relationship.toMany && fields.has(relationship.key))
        links.push(await this.rules.step(context, relationship));
    const tests = await this.rules.testsFor(context, subject, action);
    if (needs.entity !== undefined) return { links, tests };
    const properties = [...subject.model.properties.values()].filter(
      ({ name, isVersion }) => isVersion || fields.has(name),
    );
    return { properties, lazyInstances: true, links, tests };
  }
}
