import { ResourceGraph } from '../../graph/resource-graph.js';
import { Databases, Repositories } from '../../storage/repositories.js';
import type { Backing } from '../backing.js';
import { offlineModule, type TestApi } from '../test-module.js';
import { MemoryDatabase } from './memory-database.js';
import { Schema } from './schema.js';
import { seed } from './seed.js';

export async function inMemory(api: TestApi): Promise<Backing> {
  const { module, orm } = await offlineModule(api);
  return {
    module,
    prepare(app) {
      const graph = app.get(ResourceGraph);
      const models = graph.resources.map(({ model }) => model);
      const database = orm && new MemoryDatabase(new Schema(orm), models);
      if (database) app.get(Databases).set('', database);
      return (data) => seed(data, graph, app.get(Repositories), database?.reset());
    },
  };
}
