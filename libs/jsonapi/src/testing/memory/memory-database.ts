// Stands in for PostgreSQL behind the entities. Transactions run one at a time.
import { present } from '../../../../protocol/src/index.js';
import type { Model } from '../../graph/model.js';
import type { ReadPlan } from '../../plans/read-plan.js';
import { Context } from '../../request/context.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { Participant } from '../../request/transaction.js';
import type { Database } from '../../storage/repositories.js';
import type { Found, IResourceRepository } from '../../storage/repository.js';
import { NO_DATABASE } from '../orm.js';
import { entityOf, Queries } from './rows.js';
import type { Schema } from './schema.js';
import { type StoredRow, Tables } from './tables.js';
import { UnitOfWork } from './unit-of-work.js';

interface Session extends Participant {
  readonly work: UnitOfWork;
}

/** These models and all that their relations lead to, by class. */
function reachableFrom(start: readonly Model[]): Map<unknown, Model> {
  const models = new Set(start);
  for (const { subtypes, relations } of models)
    for (const other of [...subtypes, ...[...relations.values()].map(({ target }) => target)])
      models.add(other);
  return new Map([...models].map((model) => [model.class, model]));
}

export class MemoryDatabase implements Database {
  private tables = new Tables();
  private sequences = new Map<Model, number>();
  private turn: Promise<unknown> = Promise.resolve();
  private readonly stored = new WeakSet<object>();
  private readonly models: ReadonlyMap<unknown, Model>;

  constructor(
    private readonly schema: Schema,
    served: readonly Model[],
  ) {
    this.models = reachableFrom(served);
  }

  readonly repository: Required<IResourceRepository> = {
    find: async (plan, context) => {
      const { tables, find } = await this.reading(plan, context);
      return find(tables.all(plan.model));
    },
    findMembers: async (plan, { relation, ids }, context) => {
      const { tables, find } = await this.reading(plan, context);
      return new Map(ids.map((id) => [id, find(new Queries(tables).targets(relation, id, plan.pivot), id)]));
    },
    save: async (entities, context) => {
      const work = await this.writing(context);
      for (const entity of entities) {
        work.insert(this.modelOf(entity), entity, context.changes);
        this.stored.add(entity);
      }
      work.flush(context.changes);
    },
    remove: async (entity, context) => {
      const [work, model] = [await this.writing(context), this.modelOf(entity)];
      work.remove(present(work.tables.get(model, model.key.read(entity))));
    },
    link: async (relation, pairs, context) => (await this.writing(context)).tables.link(relation, pairs),
    unlink: async (relation, pairs, context) => (await this.writing(context)).tables.unlink(relation, pairs),
  };

  /** Empties the tables, and gives the way to fill them. */
  reset(): UnitOfWork {
    return new UnitOfWork(
      (this.tables = new Tables()),
      this.schema,
      (this.sequences = new Map<Model, number>()),
    );
  }

  explain(error: unknown): unknown {
    return error;
  }

  isStored(entity: object): boolean {
    return this.stored.has(entity);
  }

  statements(): Promise<never> {
    return Promise.reject(new Error(NO_DATABASE));
  }

  async begin(): Promise<Session> {
    const before = this.turn;
    let release = () => {};
    this.turn = new Promise<void>((resolve) => (release = resolve));
    await before;

    const work = new UnitOfWork(this.tables.copy(), this.schema, this.sequences);
    const em = this.schema.orm.em.fork();
    // What a hook persists is stored too, unless no resource could ever show it.
    const flush = () =>
      Promise.resolve().then(() => {
        for (const entity of em.getUnitOfWork().getPersistStack())
          if (this.models.has(entity.constructor)) work.insert(this.modelOf(entity), entity);
        work.flush();
      });
    const end = (tables: Tables) => {
      this.tables = tables;
      return Promise.resolve(release());
    };
    em.flush = flush;
    return { work, em, flush, commit: () => end(work.tables), rollback: () => end(this.tables) };
  }

  private modelOf(entity: object): Model {
    return present(this.models.get(entity.constructor), `The entity ${entity.constructor.name}`);
  }

  private async workOf(context: JsonApiContext): Promise<UnitOfWork | undefined> {
    return (await Context.of(context).openTransaction?.join<Session>(this))?.work;
  }

  private async writing(context: JsonApiContext): Promise<UnitOfWork> {
    return present(await this.workOf(context), 'The transaction of a write');
  }

  private async reading(plan: ReadPlan, context: JsonApiContext) {
    const work = await this.workOf(context);
    const tables = work?.tables ?? this.tables;
    const find = (candidates: readonly StoredRow[], parentId?: string): Found => {
      const found = new Queries(tables).run(plan, candidates, parentId);
      const rows = found.rows.map((row) => {
        const stored = present(tables.get(row.model, row.id));
        const values = work && plan.use ? work.load(stored) : entityOf(tables, stored);
        this.stored.add(values);
        return { ...row, values };
      });
      return { ...found, rows };
    };
    return { tables, find };
  }
}
