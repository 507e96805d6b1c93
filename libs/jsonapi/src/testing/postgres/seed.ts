// Stores the `data` of a test server through MikroORM.
import type { EntityManager } from '@mikro-orm/core';
import { groupBy, readMember } from '../../../../protocol/src/index.js';
import { referenceKeyOf } from '../../graph/mikro-orm/internals.js';
import { type Model, rootOf } from '../../graph/model.js';
import type { ResourceGraph } from '../../graph/resource-graph.js';
import { quote } from '../../storage/mikro-orm/sql/statement.js';
import type { Repositories } from '../../storage/repositories.js';
import { fillRepositories, hasId, linksOf, type Seed, seedsOf, type TestData } from '../seeds.js';

/** A row that a migration has made. Its foreign key tells if there is none. */
function storedRow(em: EntityManager, model: Model, id: string): Seed | undefined {
  if (model.orm === undefined) return undefined;
  const given = model.create();
  model.key.write(given, id);
  const entity = em.getReference<object>(model.class as never, referenceKeyOf(given) as never);
  return { model, given, entity, place: `${model.name} ${id}` };
}

/** Moves each sequence past the ids that are given, so that no later row gets one of them. */
async function reserveIds(em: EntityManager, seeds: readonly Seed[]): Promise<void> {
  for (const [model, own] of groupBy(seeds.filter(hasId), ({ model }) => rootOf(model))) {
    const meta = em.getMetadata().get(model.class as never);
    const schema = meta.schema === '*' ? em.config.get('schema') : (meta.schema ?? em.config.get('schema'));
    const table = [...(schema ? [schema] : []), meta.tableName].map(quote).join('.');
    for (const { name, fieldNames } of meta.getPrimaryProps().filter(({ autoincrement }) => autoincrement)) {
      const ids = own.map(({ entity }) => String(readMember(entity, name)));
      await em.getConnection().execute(
        `select setval(sequence, last)
         from pg_get_serial_sequence(?, ?) sequence, (select max(id::bigint) as last from unnest(array[?]) id) given
         where last >= nextval(sequence)`,
        [table, fieldNames[0], ids],
      );
    }
  }
}

/** A column that is `generated always as identity` takes a given id only while `work` runs. */
async function takingIds(em: EntityManager, work: () => Promise<void>): Promise<void> {
  const connection = em.getConnection();
  const columns = (await connection.execute(`
    select format('alter table %s alter %I set generated', attrelid::regclass, attname) as alter
    from pg_attribute join pg_class on pg_class.oid = attrelid
    where attidentity = 'a' and not attisdropped and not relispartition`)) as { alter: string }[];
  async function generate(when: string) {
    for (const { alter } of columns) await connection.execute(`${alter} ${when}`);
  }
  await generate('by default');
  await work().finally(() => generate('always'));
}

export async function seed(
  data: TestData,
  graph: ResourceGraph,
  repositories: Repositories,
  em: EntityManager,
): Promise<void> {
  const seeds = seedsOf(data, graph);
  const entities = seeds.filter(({ model }) => model.orm !== undefined);
  const waiting: (() => void)[] = [];
  for (const [relation, owners] of linksOf(seeds, (model, id) => storedRow(em, model, id))) {
    for (const [owner, targets] of owners) {
      const link = () =>
        relation.set(
          owner.entity,
          [...targets].map(({ entity }) => entity),
        );
      // A link that the ORM does not map holds ids, and the database may have yet to make those.
      if ((relation.joinable && !relation.foreignKey) || [...targets].every(hasId)) link();
      else waiting.push(link);
    }
  }
  await reserveIds(em, entities);
  await takingIds(em, () => em.persist(entities.map(({ entity }) => entity)).flush());
  for (const link of waiting) link();
  await em.flush();
  fillRepositories(seeds, graph, repositories);
}
