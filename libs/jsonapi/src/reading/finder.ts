import { Injectable } from '@nestjs/common';
import type { Query } from '../../../protocol/src/index.js';
import { fieldRule } from '../definitions/permissions.js';
import { type Field, type Relationship, resourceFor } from '../graph/resource-type.js';
import { naturalOrderOf } from '../plans/order.js';
import {
  allOf,
  type Condition,
  IDENTITIES,
  INSTANCES,
  membersOf,
  ON_DEMAND,
  type Selection,
  withIds,
} from '../plans/read-plan.js';
import type { Context } from '../request/context.js';
import { fieldForbidden, Rules } from '../rules/rules.js';
import type { Page, Related } from '../services/contracts.js';
import { heldIds, Reader } from '../storage/reader.js';
import { Repositories } from '../storage/repositories.js';
import { entityOf, type Row } from '../storage/repository.js';
import { withItems } from './lazy-items.js';
import { Lookup } from './lookup.js';
import { type Collection, Pager } from './pager.js';
import { Summarizer } from './summarizer.js';

/** Reads for the built-in services. What no code has looked at goes to the answer as the rows that it came from. */
@Injectable()
export class Finder {
  constructor(
    private readonly rules: Rules,
    private readonly lookup: Lookup,
    private readonly pager: Pager,
    private readonly summarizer: Summarizer,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
  ) {}

  /** Its entities are made when `items` is first read. */
  async page(context: Context, collection: Collection, query: Query): Promise<Page<object>> {
    const wanted = context.select ?? ON_DEMAND;
    // A repository of the host's may change the values of a row, which an instance made later would miss.
    const select =
      wanted.lazyInstances && this.repositories.isReplaced(collection.resource.model)
        ? { links: wanted.links, tests: wanted.tests }
        : wanted;
    // Only an answer has a place for a summary.
    const rows = await (query.summary && context.select
      ? this.summarizer.read(context, collection, query)
      : this.pager.read(context, collection, query, select));
    let items: readonly object[] | undefined;
    const { total, page, cursors } = rows;
    const write = (given: readonly object[]) => {
      if (context.found?.result === result) context.found = undefined;
      return (items = given);
    };
    const read = () => write(items ?? rows.items.map(entityOf));
    const result = Object.assign(withItems({ read, write }), { total, page, cursors });
    if (context.select) context.found = { result, rows };
    return result;
  }

  async one(context: Context, id: string): Promise<object> {
    return this.resultFor(context, await this.lookup.require(context, id, this.forOne(context)));
  }

  /** A page for a to-many; the target or null for a to-one. */
  async related(context: Context, id: string, relationship: Relationship, query: Query): Promise<Related> {
    const { relation, toMany, target: resource } = relationship;
    if (context.selected?.key !== relationship.key) context.select = undefined;
    if (toMany) {
      const parent = await this.parent(
        context,
        id,
        relationship,
        relation.heldBy === 'self' ? INSTANCES : IDENTITIES,
      );
      const { pivot } = await this.rules.step(context, relationship);
      const members: Condition =
        relation.heldBy === 'self'
          ? withIds(heldIds(relation, parent))
          : membersOf(relation, [parent], pivot);
      const where = allOf(members, await this.rules.linkedBack(context, relation, resource));
      // The ETag of a relationship must change with any member, not only those of the first page.
      const digest = context.operation === 'getRelationship' && !!context.select;
      return this.page(
        context,
        {
          resource,
          where,
          digest,
          isWhole: !relationship.isPaged,
          natural: relation.heldBy === 'self' ? undefined : naturalOrderOf(relation, parent, pivot),
        },
        query,
      );
    }
    const links = [await this.rules.step(context, relationship)];
    const linked = (await this.parent(context, id, relationship, { properties: [], links })).links[
      relation.name
    ];
    if (!linked) return null;
    const select = this.forOne(context);
    const [row] =
      select === IDENTITIES
        ? [{ ...linked, values: {}, links: {} }]
        : await this.lookup.linked(context, relationship, [linked], select);
    return row ? this.resultFor(context, row) : null;
  }

  /** Holds the rules on the parent for code of the host's. A parent that only that code knows has no row. */
  async assertReadable(context: Context, id: string, field: Field): Promise<void> {
    const { subject } = context;
    if (this.repositories.hasStorage(subject.model)) await this.parent(context, id, field, IDENTITIES);
    // With no row to judge, a rule that some row could fail refuses.
    else if (
      (await this.rules.hides(context, subject, field.key)) ||
      (await this.rules.allowed(context, subject, fieldRule('view', field.key)))
    )
      throw fieldForbidden(subject, field.key, undefined);
  }

  private async parent(context: Context, id: string, { key }: Field, select: Selection): Promise<Row> {
    const tests = await this.rules.tests(context, context.subject, (name) => name === fieldRule('view', key));
    const parent = await this.lookup.require(context, id, tests ? { ...select, tests } : select);
    await this.reader.test(context, context.subject.model, [parent], tests);
    const resource = resourceFor(context.subject, parent.model);
    if (parent.failed?.size || (await this.rules.hiddenFields(context, resource)).has(key))
      throw fieldForbidden(resource, key, undefined);
    return parent;
  }

  /** Code of the host's gets an entity. The answer alone needs only what it shows. */
  private forOne({ select }: Context): Selection {
    return select && !select.lazyInstances ? select : INSTANCES;
  }

  private resultFor(context: Context, row: Row): object {
    if (context.select && !context.select.lazyInstances) context.found = { result: row.values, rows: row };
    return row.values;
  }
}
