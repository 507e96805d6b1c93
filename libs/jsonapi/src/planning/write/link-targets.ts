import { Injectable } from '@nestjs/common';
import { groupBy } from '../../../../protocol/src/index.js';
import { at, catalogued, type ErrorInit, JsonApiError } from '../../errors/json-api-error.js';
import { canonicalId, hasSpellings, idOfTarget } from '../../graph/ids.js';
import { isKindOf, modelOf, type Relation } from '../../graph/model.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { targetsIn } from '../../request/changes.js';
import type { Context } from '../../request/context.js';
import type { ParsedBody } from '../../request/body/parse-body.js';
import { distinctRows } from '../../storage/members.js';
import { Reader } from '../../storage/reader.js';
import { Repositories } from '../../storage/repositories.js';
import type { Row } from '../../storage/repository.js';
import { Lookup } from '../lookup/lookup.js';
import { INSTANCES, withIds } from '../read/read-plan.js';
import type { LinkRequest } from './write-plan.js';

const MOST_ERRORS = 100;

/** Link targets that have been read for many operations at once, by their ids. */
export type Preloaded = ReadonlyMap<ResourceType, ReadonlyMap<string, Row>>;

export function targetMissing({ type }: ResourceType, pointer: string | undefined): ErrorInit {
  return catalogued('related-not-found', {
    detail: `There is no related resource of type '${type}' with this id.`,
    ...at(pointer),
  });
}

function idOf({ target, model, name }: Relation, given: unknown): string {
  const id = idOfTarget(target.key, given);
  if (id !== undefined) return id;
  throw new TypeError(`A target for ${model.name}.${name} has no id. Create it through its service first.`);
}

const rowFor = (relation: Relation, entity: object): Row => ({
  model: modelOf(relation.target, entity),
  id: idOf(relation, entity),
  values: entity,
  links: {},
});

/** The resources that a write links to. Each must exist for the caller. */
@Injectable()
export class LinkTargets {
  constructor(
    private readonly lookup: Lookup,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
  ) {}

  /** Reads what some bodies link to, with one statement for each type. */
  async preload(context: Context, bodies: readonly ParsedBody[]): Promise<Preloaded> {
    const preloaded = new Map<ResourceType, Map<string, Row>>();
    for (const [target, group] of groupBy(
      bodies.flatMap(({ relationships }) => [...relationships]),
      ([{ target }]) => target,
    ))
      preloaded.set(
        target,
        await this.byIds(
          context,
          target,
          group.flatMap(([, references]) => references.map(({ id }) => id)),
        ),
      );
    return preloaded;
  }

  /** The value of each relationship of a body, as entities. Each missing or hidden one is an error. */
  async named(context: Context, body: ParsedBody, preloaded?: Preloaded): Promise<[string, unknown][]> {
    const found = preloaded ?? (await this.preload(context, [body]));
    const missing: ErrorInit[] = [];
    const values: [string, unknown][] = [];
    for (const [relationship, references] of body.relationships) {
      const { key, target, toMany } = relationship;
      const unknown = references.flatMap(({ id }) =>
        id === undefined || found.get(target)?.has(id) ? [] : id,
      );
      // A relation may switch off a filter of the ORM's, and so show a target that is otherwise not there.
      const linked = new Map(
        (await this.lookup.linkedAmong(context, relationship, unknown)).map((row) => [row.id, row]),
      );
      const entities = new Set<object>();
      for (const { id = '', resource, pointer } of references) {
        const row = found.get(target)?.get(id) ?? linked.get(id);
        if (row && isKindOf(row.model, resource.model)) entities.add(row.values);
        else missing.push(targetMissing(resource, pointer));
      }
      for (const entity of entities) (context.linkable ??= new Set()).add(entity);
      values.push([key, toMany ? [...entities] : ([...entities][0] ?? null)]);
    }
    if (missing.length > 0) throw new JsonApiError(missing.slice(0, MOST_ERRORS));
    return values;
  }

  /** The rows for entities or ids that code gave in `field`. */
  async given(
    context: Context,
    { relation, target }: Pick<LinkRequest, 'relation' | 'target'>,
    value: unknown,
    field: string,
  ): Promise<Row[]> {
    const isKnown = (one: unknown) => !!context.linkable?.has(one) && one instanceof relation.target.class;
    const canonical = (one: unknown) => canonicalId(relation.target.key, idOf(relation, one));
    const given = targetsIn(value);
    const found = await this.byIds(context, target, given.filter((one) => !isKnown(one)).map(canonical));
    const rows = given.map((one) => {
      const row = isKnown(one) ? rowFor(relation, one as object) : found.get(canonical(one) ?? '');
      if (row) return row;
      throw new JsonApiError(targetMissing(target, context.changes?.pointerTo(field)));
    });
    return distinctRows(rows);
  }

  /** The rows for entities that a hook chose. No rule holds for them, and one may hold only the id of a stored row. */
  async chosen(context: Context, relation: Relation, entities: readonly object[]): Promise<Row[]> {
    const { target: model } = relation;
    const rows = distinctRows(entities.map((entity) => rowFor(relation, entity)));
    const ids = rows.flatMap(({ id, values }) =>
      model.orm === undefined || this.repositories.isStored(model, values) ? [] : id,
    );
    if (ids.length === 0) return rows;
    const stored = (
      await this.reader.find(context, { model, select: INSTANCES, where: withIds(ids), use: 'link' })
    ).rows;
    return distinctRows([...rows, ...stored]);
  }

  private async byIds(context: Context, target: ResourceType, ids: readonly (string | undefined)[]) {
    const wanted = [...new Set(ids)].filter((id) => id !== undefined);
    const read = (some: readonly string[]) =>
      this.lookup.byIds(context, target, some, { select: INSTANCES, use: 'link' });
    const found = new Map((await read(wanted)).map((row) => [row.id, row]));
    // Only the database can tell which row an id in another spelling stands for.
    let misses = found.size > 0 && hasSpellings(target.model.key) ? 0 : MOST_ERRORS;
    for (const id of wanted) {
      if (found.has(id) || misses >= MOST_ERRORS) continue;
      const [row] = await read([id]);
      if (row) found.set(id, row);
      else misses++;
    }
    return found;
  }
}
