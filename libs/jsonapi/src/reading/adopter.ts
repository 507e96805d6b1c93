import { Injectable } from '@nestjs/common';
import { present, type Query } from '../../../protocol/src/index.js';
import { identityIn } from '../graph/model.js';
import { resourceFor, type ResourceType } from '../graph/resource-type.js';
import { allOf, type Selection, theseRows } from '../plans/read-plan.js';
import type { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import { rowOf } from '../storage/memory/object-rows.js';
import { Reader } from '../storage/reader.js';
import { Repositories } from '../storage/repositories.js';
import type { Row } from '../storage/repository.js';
import { accessorIn } from '../support/prototypes.js';
import { type Collection, Pager, type RowPage } from './pager.js';

const byIds = ({ model }: ResourceType, objects: readonly object[]) =>
  new Map(
    objects.map((object) => [present(model.key.read(object), `The id of a ${model.name} to send`), object]),
  );

/** What code set on its entity is shown. After a write, storage knows better for all that it holds. */
function showValues(
  context: Context,
  { resource, among }: Collection,
  given: ReadonlyMap<string, object>,
  rows: readonly Row[],
): void {
  for (const { model, id, values } of among ? [] : rows) {
    for (const { property } of resourceFor(resource, model).attributes) {
      const isVirtual = property.source === 'computed' && !accessorIn(model.class, property.name)?.get;
      if (!isVirtual && (property.source !== 'stored' || context.openTransaction)) continue;
      const value = property.get(present(given.get(id)));
      if (value !== undefined) property.set(values, value);
    }
  }
}

/** Brings objects from a service or a handler of the host's under the access rules. */
@Injectable()
export class Adopter {
  constructor(
    private readonly rules: Rules,
    private readonly pager: Pager,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
  ) {}

  /** The rows for those of `objects` that exist for the caller, in their order. */
  async rows(
    context: Context,
    resource: ResourceType,
    objects: readonly object[],
    select: Selection,
  ): Promise<Row[]> {
    const given = byIds(resource, objects);
    const collection = this.collectionOf(resource, given);
    const where = allOf(collection.where, await this.rules.visibility(context, resource));
    const { rows } = await this.reader.find(
      context,
      { model: resource.model, select, where },
      collection.among,
    );
    showValues(context, collection, given, rows);
    const found = new Map(rows.map((row) => [row.id, row]));
    return [...given.keys()].flatMap((id) => found.get(id) ?? []);
  }

  /** The same, filtered, sorted and paged as the client asks. */
  async page(
    context: Context,
    resource: ResourceType,
    objects: readonly object[],
    query: Query,
    select: Selection,
  ): Promise<RowPage> {
    const given = byIds(resource, objects);
    const collection = this.collectionOf(resource, given);
    const page = await this.pager.read(context, collection, query, select);
    showValues(context, collection, given, page.items);
    return page;
  }

  /** Stored entities are read again by their ids, so that SQL applies the rules. Other objects stay in memory. */
  collectionOf(resource: ResourceType, given: ReadonlyMap<string, object>): Collection {
    const { model } = resource;
    const [ids, objects] = [[...given.keys()], [...given.values()]];
    const natural = { operand: { kind: 'listed', ids } } as const;
    if (model.orm !== undefined && objects.every((object) => this.repositories.isStored(model, object)))
      return { resource, natural, where: theseRows(objects.map((object) => identityIn(model, object))) };
    return {
      resource,
      natural,
      among: objects.map((object) => ({ ...rowOf(model, object), isLoose: true })),
    };
  }
}
