// Turns the `data` of a test server into objects and their links.
import {
  getOrCreate,
  groupBy,
  itemsOf,
  present,
  readMember,
  writeMember,
} from '../../../protocol/src/index.js';
import { idOfTarget } from '../graph/ids.js';
import { isKindOf, type Model, type Relation, rootOf } from '../graph/model.js';
import type { ResourceGraph } from '../graph/resource-graph.js';
import { fromJson } from '../graph/values/from-json.js';
import { MemoryRepository } from '../storage/memory/memory-repository.js';
import type { Repositories } from '../storage/repositories.js';
import { suggest } from '../support/suggest.js';

/** Objects by resource type, with the names of the properties. A link is an id or an object, from either end. */
export type TestData = Readonly<Record<string, readonly object[]>>;

export interface Seed {
  readonly model: Model;
  readonly given: object;
  readonly entity: object;
  /** Where it is in `data`, for messages. */
  readonly place: string;
}

/** The kinds whose values in code differ from their JSON, which is the easier to write. */
const TAKEN_AS_JSON = new Set(['timestamp', 'decimal', 'bigint']);

function seedOf(model: Model, given: object, place: string): Seed {
  const entity = model.create();
  const [keyName, ...more] = model.key.properties;
  for (const [name, value] of Object.entries(given) as [string, unknown][]) {
    const property = model.properties.get(name);
    const isJson = typeof value === 'string' || typeof value === 'number';
    if (model.relations.has(name) || value === undefined) continue;
    try {
      if (name === keyName && more.length === 0 && isJson) model.key.write(entity, String(value));
      else if (property)
        property.set(
          entity,
          isJson && TAKEN_AS_JSON.has(property.type.kind) ? fromJson(property.type, value) : value,
        );
      else if (model.orm === undefined) writeMember(entity, name, value);
      else
        throw new Error(
          `is no property.${suggest(name, [...model.properties.keys(), ...model.relations.keys()])}`,
        );
    } catch (cause) {
      throw new TypeError(`${place}.${name} ${(cause as Error).message}`, { cause });
    }
  }
  if (model.orm === undefined && model.key.read(entity) === undefined)
    throw new TypeError(`${place} needs an id.`);
  return { model, given, entity, place };
}

export function seedsOf(data: TestData, graph: ResourceGraph): Seed[] {
  return Object.entries(data).flatMap(([type, objects]) => {
    const resource = graph.find(type);
    const types = graph.resources.map((known) => known.type);
    if (!resource) throw new TypeError(`'data' names '${type}', which is no type.${suggest(type, types)}`);
    return objects.map((given, index) => seedOf(resource.model, given, `data.${type}[${index}]`));
  });
}

/** The links that the objects name, each by the end that owns it. `stored` finds a target that is not among them. */
export function linksOf(
  seeds: readonly Seed[],
  stored?: (model: Model, id: string) => Seed | undefined,
): Map<Relation, Map<Seed, Set<Seed>>> {
  const byGiven = new Map(seeds.map((seed) => [seed.given as unknown, seed]));
  const byId = groupBy(seeds, ({ model, entity }) => model.key.read(entity));
  const links = new Map<Relation, Map<Seed, Set<Seed>>>();
  for (const seed of seeds) {
    for (const relation of seed.model.relations.values()) {
      const { name, target, owns } = relation;
      const held = readMember(seed.given, name) as { getItems?(check: boolean): unknown[] } | undefined;
      for (const named of held?.getItems?.(false) ?? itemsOf<unknown>(held)) {
        const id = byGiven.has(named) ? undefined : idOfTarget(target.key, named);
        const other =
          byGiven.get(named) ??
          byId.get(id ?? '')?.find(({ model }) => isKindOf(model, target)) ??
          (id === undefined ? undefined : stored?.(target, id));
        if (!other) throw new TypeError(`${seed.place}.${name} names '${id}', which is not in 'data'.`);
        const owners = getOrCreate(links, owns ? relation : present(relation.inverse), () => new Map());
        getOrCreate(owners, owns ? seed : other, () => new Set()).add(owns ? other : seed);
      }
    }
  }
  return links;
}

export const hasId = ({ model, entity }: Seed): boolean => model.key.read(entity) !== undefined;

export const idOf = ({ model, entity }: Seed): string =>
  present(model.key.read(entity), `The id of a ${model.name}`);

/** Replaces the objects of the resources that are kept in memory, and gives the seeds of the others. */
export function fillRepositories(
  seeds: readonly Seed[],
  graph: ResourceGraph,
  repositories: Repositories,
): Seed[] {
  const byRoot = groupBy(seeds, ({ model }) => rootOf(model));
  return [...new Set(graph.resources.map(({ model }) => rootOf(model)))].flatMap((root) => {
    const [own, repository] = [byRoot.get(root) ?? [], repositories.builtIn(root)];
    if (new Set(own.map(idOf)).size < own.length)
      throw new TypeError(`Two objects of ${root.name} in 'data' have one id.`);
    if (!(repository instanceof MemoryRepository)) return own;
    repository.reset(own.map(({ entity }) => entity));
    return [];
  });
}
