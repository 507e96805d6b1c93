import type { OperationContext } from '../context/operation-context.js';
import type { Provided } from '../context/provided.js';
import type { Store } from '../context/transaction.js';
import { withIds } from '../definitions/plan.js';
import { type Model, rootOf } from '../graph/model.js';
import { getOrCreate, type MaybePromise } from '../support/objects.js';
import { MemoryRepository } from './memory/memory-repository.js';
import type { IResourceRepository } from './repository.js';

/** An ORM, as the services see it. */
export interface Database extends Store {
  readonly repository: Required<IResourceRepository>;
}

type Custom = Partial<IResourceRepository>;

/** A custom `find` must see included rows too, so they are found by the built-in join and then read through it. */
function membersThrough(
  find: IResourceRepository['find'],
  builtIn: Required<IResourceRepository>,
): IResourceRepository['findMembers'] {
  return async (plan, parents, context) => {
    const members = await builtIn.findMembers(
      { ...plan, select: { properties: [], links: [] } },
      parents,
      context,
    );
    const ids = new Set([...members.values()].flatMap(({ rows }) => rows.map(({ id }) => id)));
    const { rows } = await find(
      { model: plan.model, select: plan.select, use: plan.use, where: withIds([...ids]) },
      context,
    );
    const byId = new Map(rows.map((row) => [row.id, row]));
    return new Map(
      [...members].map(([parent, found]) => [
        parent,
        { ...found, rows: found.rows.flatMap(({ id }) => byId.get(id) ?? []) },
      ]),
    );
  };
}

function completed(custom: Custom, builtIn: IResourceRepository): IResourceRepository {
  const find = custom.find?.bind(custom);
  const canJoin = builtIn.findMembers !== undefined;
  return {
    find: find ?? builtIn.find.bind(builtIn),
    findMembers:
      custom.findMembers?.bind(custom) ??
      (find && canJoin
        ? membersThrough(find, builtIn as Required<IResourceRepository>)
        : builtIn.findMembers?.bind(builtIn)),
    save: custom.save?.bind(custom) ?? builtIn.save.bind(builtIn),
    remove: custom.remove?.bind(custom) ?? builtIn.remove.bind(builtIn),
    link: custom.link?.bind(custom) ?? builtIn.link?.bind(builtIn),
    unlink: custom.unlink?.bind(custom) ?? builtIn.unlink?.bind(builtIn),
  };
}

/** Which repository stores which model. One serves a whole hierarchy, and all views of it. */
export class Repositories {
  private readonly memory = new Map<Model, MemoryRepository<object>>();
  private readonly custom = new Map<Model, Provided<Custom>>();
  private readonly completed = new WeakMap<Custom, IResourceRepository>();

  constructor(private readonly databases: ReadonlyMap<string, Database>) {}

  /** The database of a model. One with no ORM has the app's first, for what its services and hooks store. */
  storeOf(model: Model | undefined): Database | undefined {
    return model?.orm === undefined ? [...this.databases.values()][0] : this.databases.get(model.orm);
  }

  /** Says whether the place was still free. */
  replace(model: Model, repository: Provided<Custom>): boolean {
    return !this.custom.has(rootOf(model)) && !!this.custom.set(rootOf(model), repository);
  }

  isReplaced(model: Model): boolean {
    return this.custom.has(rootOf(model));
  }

  builtIn(model: Model): IResourceRepository {
    const database = model.orm === undefined ? undefined : this.databases.get(model.orm);
    return database?.repository ?? getOrCreate(this.memory, rootOf(model), () => new MemoryRepository());
  }

  of(model: Model, context: OperationContext): MaybePromise<IResourceRepository> {
    const provider = this.custom.get(rootOf(model));
    if (!provider) return this.builtIn(model);
    return Promise.resolve(provider.get(context)).then((custom) =>
      getOrCreate(this.completed, custom, () => completed(custom, this.builtIn(model))),
    );
  }
}
