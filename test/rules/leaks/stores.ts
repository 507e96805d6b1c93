// The model under drawn policies, once in PostgreSQL and once in memory.
import { defineResource, MemoryRepository, ResourceRepository } from 'jsonapi-for-nest';
import { type TestApp, useApp } from '../../support/app.js';
import {
  Badge,
  entities,
  holderOf,
  inverseOf,
  linksOf,
  Member,
  Project,
  Task,
  TO_MANY,
  TYPES,
} from './model.js';
import { definitionsFor } from './policies.js';
import { linked, load, type World } from './worlds.js';

export interface Store {
  readonly app: TestApp;
  load(world: World): unknown;
}

export function usePostgres(): Store {
  const providers = definitionsFor({ badges: Badge, members: Member, projects: Project, tasks: Task });
  const app = useApp({ entities, providers }, { readOnly: true });
  return { app, load: (world) => load(app, world) };
}

const ATTRIBUTES = {
  rank: { type: 'integer', nullable: true },
  name: { type: 'text', nullable: true },
  code: { type: 'integer', nullable: true, change: false },
  extra: { type: 'json', nullable: true },
  tags: { type: 'json', nullable: true },
  due: { type: 'date', nullable: true },
  level: { type: 'integer' },
  mark: { type: 'integer', view: false, create: false, change: false },
};
const LINK_OPTIONS = { project: { nullable: false }, author: { change: false } };

export function useMemory(): Store {
  const classes = Object.fromEntries(
    TYPES.map((type) => [
      type,
      class {
        level = 1;
        mark = 0;
      },
    ]),
  );
  const relationship = (type, name, target) => ({
    target: () => classes[target],
    toMany: name in TO_MANY[type],
    inverse: holderOf(type, name) === 'target' || name === 'projects' ? inverseOf(type, name) : undefined,
    ...LINK_OPTIONS[name],
  });
  const resources = TYPES.map((type) =>
    defineResource(classes[type], {
      type,
      id: 'id',
      idType: 'integer',
      summaries: true,
      attributes: ATTRIBUTES,
      relationships: Object.fromEntries(
        linksOf(type).map(([name, target]) => [name, relationship(type, name, target)]),
      ),
    }),
  );
  const repositories = TYPES.map((type) => {
    @ResourceRepository(classes[type])
    class Repository extends MemoryRepository<object> {
      constructor() {
        super();
      }
    }
    return Repository;
  });
  const app = useApp({ options: { resources }, providers: [...definitionsFor(classes), ...repositories] });

  const objectsOf = (world: World, type) =>
    world[type].map((row) =>
      type === 'projects'
        ? { ...row, members: linked(world, type, row, 'members').map(({ id }) => id) }
        : row,
    );
  return {
    app,
    load: (world) =>
      TYPES.forEach((type, index) => app.nest.get(repositories[index]).reset(objectsOf(world, type))),
  };
}
