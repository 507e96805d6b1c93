// Stores the `data` of a test server in memory.
import { present } from '../../../../protocol/src/index.js';
import type { ResourceGraph } from '../../graph/resource-graph.js';
import type { Repositories } from '../../storage/repositories.js';
import { fillRepositories, hasId, idOf, linksOf, type Seed, seedsOf, type TestData } from '../seeds.js';
import type { UnitOfWork } from './unit-of-work.js';

/** An entity with no id gets the next number, after those that are taken. */
function giveIds(seeds: readonly Seed[], work: UnitOfWork | undefined): void {
  for (const seed of [...seeds.filter(hasId), ...seeds.filter((one) => !hasId(one))])
    if (seed.model.orm !== undefined) present(work).fillIn(seed.model, seed.entity);
}

/** `work` fills the tables of the entities, if there are any. */
export function seed(
  data: TestData,
  graph: ResourceGraph,
  repositories: Repositories,
  work?: UnitOfWork,
): void {
  const seeds = seedsOf(data, graph);
  giveIds(seeds, work);

  // A key may be made of to-ones, so those are set before an id is read.
  const links = [...linksOf(seeds)].sort(
    ([a], [b]) => Number(a.heldBy === 'pivot') - Number(b.heldBy === 'pivot'),
  );
  for (const [relation, owners] of links) {
    for (const [owner, targets] of owners) {
      if (relation.heldBy !== 'pivot')
        relation.set(
          owner.entity,
          [...targets].map(({ entity }) => entity),
        );
      else
        present(work).tables.link(
          relation,
          [...targets].map((target) => [idOf(owner), idOf(target)]),
        );
    }
  }
  for (const { model, entity } of fillRepositories(seeds, graph, repositories))
    present(work).insert(model, entity);
}
