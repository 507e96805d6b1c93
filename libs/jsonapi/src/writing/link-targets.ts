import { Injectable } from '@nestjs/common';
import { groupBy, isRecord } from '../../../protocol/src/index.js';
import { at, catalogued, type ErrorInit, JsonApiError } from '../errors/json-api-error.js';
import { canonicalId, hasSpellings, idOfTarget } from '../graph/ids.js';
import { isKindOf, modelOf, type Relation } from '../graph/model.js';
import type { ResourceType } from '../graph/resource-type.js';
import { INSTANCES, ON_DEMAND, theseRows } from '../plans/read-plan.js';
import type { LinkRequest } from '../plans/write-plan.js';
import type { Write } from '../plans/write.js';
import { assertUnambiguous, Lookup } from '../reading/lookup.js';
import type { ParsedBody } from '../request/body/parse-body.js';
import { type Sent, targetsIn } from '../request/changes.js';
import type { Context } from '../request/context.js';
import { distinctRows } from '../storage/members.js';
import { Reader } from '../storage/reader.js';
import { Repositories } from '../storage/repositories.js';
import type { Row } from '../storage/repository.js';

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

function rowFor(relation: Relation, entity: object): Row {
  const model = modelOf(relation.target, entity);
  const primaryKey = model.primaryKey?.read(entity);
  return { model, id: idOf(relation, entity), primaryKey, values: entity, links: {} };
}

/** The value of each relationship of a body, and the rows behind those values. */
interface Named extends Pick<Sent, 'instances'> {
  readonly values: [string, unknown][];
  readonly rows: ReadonlyMap<unknown, Row>;
}

const selectionFor = ({ needs }: Write) => (needs.entity === undefined ? ON_DEMAND : INSTANCES);

/** The resources that a write links to. Each must exist for the caller. */
@Injectable()
export class LinkTargets {
  constructor(
    private readonly lookup: Lookup,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
  ) {}

  /** Reads what some bodies link to, with one statement for each type, under the rules of `write`. */
  async preload(write: Write, bodies: readonly ParsedBody[]): Promise<Preloaded> {
    const preloaded = new Map<ResourceType, Map<string, Row>>();
    const links = bodies.flatMap(({ relationships }) => [...relationships]);
    for (const [target, group] of groupBy(links, ([{ target }]) => target)) {
      const ids = group.flatMap(([, references]) => references.map(({ id }) => id));
      preloaded.set(target, await this.byIds(write, target, ids));
    }
    return preloaded;
  }

  /** Each target that is missing or hidden is an error. */
  async named(write: Write, body: ParsedBody, preloaded?: Preloaded): Promise<Named> {
    const found = preloaded ?? (await this.preload(write, [body]));
    const missing: ErrorInit[] = [];
    const values: [string, unknown][] = [];
    const [rows, instances] = [new Map<unknown, Row>(), new Map<unknown, () => object>()];
    for (const [relationship, references] of body.relationships) {
      const { key, target, toMany } = relationship;
      const unknown = references.flatMap(({ id }) =>
        id === undefined || found.get(target)?.has(id) ? [] : id,
      );
      // A relation may switch off a filter of the ORM's, and so show a target that is otherwise not there.
      const linked =
        unknown.length > 0
          ? await this.lookup.linkedAmong(write, relationship, unknown, selectionFor(write))
          : [];
      const linkedById = new Map(linked.map((row) => [row.id, row]));
      const entities = new Set<object>();
      for (const { id = '', resource, pointer } of references) {
        const row = found.get(target)?.get(id) ?? linkedById.get(id);
        if (!row || !isKindOf(row.model, resource.model)) missing.push(targetMissing(resource, pointer));
        else {
          entities.add(row.values);
          rows.set(row.values, row);
          if (row.instance) instances.set(row.values, row.instance);
        }
      }
      values.push([key, toMany ? [...entities] : ([...entities][0] ?? null)]);
    }
    if (missing.length > 0) throw new JsonApiError(missing.slice(0, MOST_ERRORS));
    return { values, rows, instances };
  }

  /** The rows for the entities or ids that the changes have in `field`. */
  async given(
    write: Write,
    { relation, target }: Pick<LinkRequest, 'relation' | 'target'>,
    value: unknown,
    field: string,
  ): Promise<Row[]> {
    const { targets, changes } = write;
    const knownRow = (one: unknown) => {
      const row = targets?.has(one) ? (targets.get(one) ?? rowFor(relation, one as object)) : undefined;
      return row && isKindOf(row.model, relation.target) ? row : undefined;
    };
    const canonical = (one: unknown) => canonicalId(relation.target.key, idOf(relation, one));
    const given = targetsIn(value);
    const unknown = given.filter((one) => !knownRow(one));
    // An entity stands for its own row, and not for another that has the same id.
    const keyOf = (one: unknown) => (isRecord(one) ? relation.target.primaryKey?.read(one) : undefined);
    const [exact, named] = [unknown.filter((one) => keyOf(one)), unknown.filter((one) => !keyOf(one))];
    const found = named.length > 0 ? await this.byIds(write, target, named.map(canonical)) : undefined;
    const where = theseRows(exact.map((one) => rowFor(relation, one as object)));
    const meant =
      exact.length > 0
        ? await this.lookup.where(write.context, target, where, { select: INSTANCES, use: 'link' })
        : [];
    const byKey = new Map(meant.map((row) => [row.primaryKey, row]));
    const rows = given.map((one) => {
      const row = knownRow(one) ?? (keyOf(one) ? byKey.get(keyOf(one)) : found?.get(canonical(one) ?? ''));
      if (row) return row;
      throw new JsonApiError(targetMissing(target, changes?.pointerTo(field)));
    });
    return distinctRows(rows);
  }

  /** The rows for entities that a hook chose. No rule holds for them, and one may hold only the id of a stored row. */
  async chosen(
    context: Context,
    { relation, target }: LinkRequest,
    entities: readonly object[],
  ): Promise<Row[]> {
    const { target: model } = relation;
    const rows = distinctRows(entities.map((entity) => rowFor(relation, entity)));
    const bare = rows.filter(
      ({ values }) => model.orm !== undefined && !this.repositories.isStored(model, values),
    );
    if (bare.length === 0) return rows;
    const found = await this.reader.find(context, {
      model,
      select: INSTANCES,
      where: theseRows(bare),
      use: 'link',
    });
    assertUnambiguous(target, found.rows);
    const stored = new Map(found.rows.map((row) => [row.id, row]));
    return distinctRows(rows.map((row) => (bare.includes(row) && stored.get(row.id)) || row));
  }

  private async byIds(write: Write, target: ResourceType, ids: readonly (string | undefined)[]) {
    const wanted = [...new Set(ids)].filter((id) => id !== undefined);
    const read = (some: readonly string[]) =>
      this.lookup.byIds(write.context, target, some, { select: selectionFor(write), use: 'link' });
    const rows = await read(wanted);
    assertUnambiguous(target, rows);
    const found = new Map(rows.map((row) => [row.id, row]));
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
