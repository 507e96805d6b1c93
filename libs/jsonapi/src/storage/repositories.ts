import { getOrCreate, type MaybePromise } from '../../../protocol/src/index.js';
import type { Provided } from '../definitions/provided.js';
import { type Model, rootOf } from '../graph/model.js';
import { IDENTITIES, withIds } from '../planning/read/read-plan.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import type { OperationContext } from '../request/operation-context.js';
import type { Store } from '../request/transaction.js';
import { idsIn, withRows } from './members.js';
import { MemoryRepository } from './memory/memory-repository.js';
import type { IResourceRepository } from './repository.js';

/** Runs SQL with `$n` placeholders, and gives each row as a list of values. */
export type Statements = (text: string, values: readonly unknown[]) => Promise<(readonly unknown[])[]>;

/** An ORM, as the services see it. */
export interface Database extends Store {
  readonly repository: Required<IResourceRepository>;
  /** A `JsonApiError` for an error of this store that has a meaning for the client; else the error itself. */
  explain(error: unknown, context: JsonApiContext): unknown;
  /** Whether the ORM loaded or wrote this object, as opposed to code having made it up. */
  isStored(entity: object): boolean;
  /** For the library's own table. */
  statements(context: JsonApiContext): Promise<Statements>;
}

type Custom = Partial<IResourceRepository>;

/** A custom `find` must see included rows too, so they are found by the built-in join and then read through it. */
function membersThrough(
  find: IResourceRepository['find'],
  builtIn: Required<IResourceRepository>,
): IResourceRepository['findMembers'] {
  return async (plan, parents, context) => {
    const { model, select, use } = plan;
    const members = await builtIn.findMembers(
      { ...plan, select: IDENTITIES, use: undefined },
      parents,
      context,
    );
    return withRows(
      members,
      (await find({ model, select, use, where: withIds(idsIn(members)) }, context)).rows,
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

  constructor(private readonly databases: Map<string, Database>) {}

  /** Puts another store behind the entities of the unnamed ORM context. Call it before the first request. */
  useDatabase(database: Database): void {
    this.databases.set('', database);
  }

  /** The database of a model. One with no ORM has the app's first, for what its services and hooks store. */
  storeOf(model: Model | undefined): Database | undefined {
    return model?.orm === undefined ? [...this.databases.values()][0] : this.databases.get(model.orm);
  }

  /** What a store's error means for the client, if anything; else the error itself. */
  explain(error: unknown, context: JsonApiContext): unknown {
    const store = this.storeOf(context.resource?.model);
    return store ? store.explain(error, context) : error;
  }

  /** Says whether the place was still free. */
  replace(model: Model, repository: Provided<Custom>): boolean {
    return !this.custom.has(rootOf(model)) && !!this.custom.set(rootOf(model), repository);
  }

  isReplaced(model: Model): boolean {
    return this.custom.has(rootOf(model));
  }

  /** Whether the model is kept by a repository of the host's alone, not in a database or a `MemoryRepository`. */
  isOutside(model: Model): boolean {
    const custom = this.custom.get(rootOf(model));
    return model.orm === undefined && !!custom && !(custom.sample instanceof MemoryRepository);
  }

  /** Off for a class with no ORM and no repository: its own services may keep its objects anywhere. */
  hasStorage(model: Model): boolean {
    return model.orm !== undefined || this.isReplaced(model);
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
