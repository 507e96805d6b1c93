import { Injectable } from '@nestjs/common';
import { getOrCreate, type MaybePromise, present } from '../../../protocol/src/index.js';
import { Discovery, type Provided } from '../definitions/discovery.js';
import { Mistakes } from '../errors/configuration-error.js';
import { type Identity, type Model, type Relation, rootOf } from '../graph/model.js';
import { IDENTITIES, type ReadPlan, theseRows } from '../plans/read-plan.js';
import type { Groups, SummaryPlan } from '../plans/summary-plan.js';
import { type LinkStep, pairsOf, type PlainStep, type Stored, type WriteStep } from '../plans/write-plan.js';
import type { Needs } from '../plans/write.js';
import type { Context } from '../request/context.js';
import type { Store } from '../request/transaction.js';
import type { Action } from '../rules/checks.js';
import { rowsIn, withRows } from './members.js';
import { MemoryRepository } from './memory/memory-repository.js';
import type { IResourceRepository, LinkPair } from './repository.js';

/** Runs SQL with `$n` placeholders, and gives each row as a list of values. */
export type Statements = (text: string, values: readonly unknown[]) => Promise<(readonly unknown[])[]>;

/** What a database can do with rows that are no entities. */
export interface PlainWrites {
  /** What its own mapping and events ask of a write that sets these links. */
  needsOf(model: Model, action: Action, links: readonly Relation[]): Omit<Needs, 'ownWrite'>;
  /** Whether nothing in the database could tell some such writes, stored together, from the same in turn. `reads` is all that they read. */
  mayShare(action: Action, reads: ReadPlan, context: Context, isFresh: boolean): Promise<boolean>;
  save(step: PlainStep): Promise<Stored>;
}

/** An ORM, as the rest of the library sees it. */
export interface Database extends Store {
  readonly repository: Required<IResourceRepository>;
  /**
   * Runs a step on any number of rows at once. `byRepository` runs it through a repository of the host's, where
   * there is one. A database without it is given one row at a time.
   */
  run?(step: WriteStep, byRepository: (() => Promise<void>) | undefined): Promise<void>;
  /** A database without it gives the rows, and the groups are made in memory. */
  summarize?(plan: SummaryPlan, context: Context): Promise<Groups>;

  /** A database without it is given entities. */
  readonly plain?: PlainWrites;
  /** Looks for mistakes in its set-up, once all providers exist. */
  check?(mistakes: Mistakes): Promise<void>;
  /** A `JsonApiError` for an error of this store that has a meaning for the client; else the error itself. */
  explain(error: unknown, context: Context): unknown;
  /** Whether the ORM loaded or wrote this object, as opposed to code having made it up. */
  isStored(entity: object): boolean;
  /** For the library's own table. */
  statements(context: Context): Promise<Statements>;
}

/** The databases of an app, by the names of their ORM contexts. */
export class Databases extends Map<string, Database> {}

type Custom = Partial<IResourceRepository>;

const METHOD_OF = {
  insert: 'save',
  update: 'save',
  delete: 'remove',
  link: 'link',
  unlink: 'unlink',
} as const;

const exactPairs = new WeakMap<LinkPair, readonly [Identity, Identity]>();

/** The links of a step as a repository takes them. */
function idPairs(step: LinkStep): LinkPair[] {
  return pairsOf(step).map((rows) => {
    const pair = [rows[0].id, rows[1].id] as const;
    exactPairs.set(pair, rows);
    return pair;
  });
}

/** The rows behind a pair that a repository of the host's hands on, or else whichever rows have its ids. */
export const rowsOfPair = ({ model, target }: Relation, pair: LinkPair): readonly [Identity, Identity] =>
  exactPairs.get(pair) ?? [
    { model, id: pair[0] },
    { model: target, id: pair[1] },
  ];

function completed(custom: Custom, builtIn: IResourceRepository): IResourceRepository {
  const find = custom.find?.bind(custom);
  const join = builtIn.findMembers?.bind(builtIn);
  /** A custom `find` must see included rows too, so they are found by the built-in join and then read through it. */
  const joinAndFind: IResourceRepository['findMembers'] = async (plan, parents, context) => {
    const { model, select, use } = plan;
    const members = await present(join)({ ...plan, select: IDENTITIES, use: undefined }, parents, context);
    return withRows(
      members,
      (await present(find)({ model, select, use, where: theseRows(rowsIn(members)) }, context)).rows,
    );
  };
  return {
    find: find ?? builtIn.find.bind(builtIn),
    findMembers: custom.findMembers?.bind(custom) ?? (find && join ? joinAndFind : join),
    save: custom.save?.bind(custom) ?? builtIn.save.bind(builtIn),
    remove: custom.remove?.bind(custom) ?? builtIn.remove.bind(builtIn),
    link: custom.link?.bind(custom) ?? builtIn.link?.bind(builtIn),
    unlink: custom.unlink?.bind(custom) ?? builtIn.unlink?.bind(builtIn),
  };
}

/** Which repository stores which model. One serves a whole hierarchy, and all views of it. */
@Injectable()
export class Repositories {
  private readonly memory = new Map<Model, MemoryRepository<object>>();
  private readonly completed = new WeakMap<Custom, IResourceRepository>();
  private custom: Map<Model, Provided<Custom>> | undefined;

  constructor(
    private readonly databases: Databases,
    private readonly discovery: Discovery,
    private readonly mistakes: Mistakes,
  ) {}

  /** The host's repositories. They are found on first use, since they may themselves depend on this module. */
  indexed(): ReadonlyMap<Model, Provided<Custom>> {
    if (this.custom) return this.custom;
    const custom = new Map<Model, Provided<Custom>>();
    for (const {
      resource: { model },
      provider,
    } of this.discovery.serving<'repository', Custom>('repository')) {
      if (!custom.has(rootOf(model))) custom.set(rootOf(model), provider);
      else
        this.mistakes.add(
          provider.class.name,
          `is a second repository for ${model.name}`,
          'Keep one for each class and its subtypes',
        );
    }
    return (this.custom = custom);
  }

  async check(): Promise<void> {
    for (const database of this.databases.values()) await database.check?.(this.mistakes);
  }

  /** The database of a model. One with no ORM has the app's first, for what its services and hooks store. */
  storeOf(model: Model | undefined): Database | undefined {
    return model?.orm === undefined ? this.databases.values().next().value : this.databases.get(model.orm);
  }

  isStored(model: Model, entity: object): boolean {
    return model.orm !== undefined && !!this.storeOf(model)?.isStored(entity);
  }

  /** Whether the host has a repository for the model; with `method`, one that has that method. */
  isReplaced(model: Model, method?: keyof Custom): boolean {
    const custom = this.indexed().get(rootOf(model));
    return !!custom && (!method || !!custom.sample[method]);
  }

  /** Whether SQL alone reads and writes the model, with no repository of the host's in between; or none with `method`. */
  isPlainSql(model: Model, method?: keyof Custom): boolean {
    return model.orm !== undefined && !!this.storeOf(model)?.run && !this.isReplaced(model, method);
  }

  /** Whether the model is kept by a repository of the host's alone, not in a database or a `MemoryRepository`. */
  isOutside(model: Model): boolean {
    const custom = this.indexed().get(rootOf(model));
    return model.orm === undefined && !!custom && !(custom.sample instanceof MemoryRepository);
  }

  /** Off for a class with no ORM and no repository: its own services may keep its objects anywhere. */
  hasStorage(model: Model): boolean {
    return model.orm !== undefined || this.isReplaced(model);
  }

  /** For such a class. Call it before the first request. */
  keepIn(model: Model, repository: MemoryRepository<object>): void {
    this.memory.set(rootOf(model), repository);
  }

  builtIn(model: Model): IResourceRepository {
    const database = model.orm === undefined ? undefined : this.databases.get(model.orm);
    return database?.repository ?? getOrCreate(this.memory, rootOf(model), () => new MemoryRepository());
  }

  of(model: Model, context: Context): MaybePromise<IResourceRepository> {
    const provider = this.indexed().get(rootOf(model));
    if (!provider) return this.builtIn(model);
    return Promise.resolve(provider.get(context)).then((custom) =>
      getOrCreate(this.completed, custom, () => completed(custom, this.builtIn(model))),
    );
  }

  /** Runs one step of a write plan. If it affects fewer rows than it names, it throws. */
  run(step: WriteStep): Promise<void> {
    const {
      context,
      resource: { model },
    } = step;
    const byRepository = async () => {
      const repository = await this.of(model, context);
      if ('pairs' in step) await repository[step.kind]?.(step.relation, idPairs(step), context);
      else if (step.kind === 'delete')
        for (const entity of step.entities) await repository.remove(entity, context);
      else await repository.save(step.entities, context);
    };
    const database = model.orm === undefined ? undefined : this.storeOf(model);
    return (
      database?.run?.(step, this.isReplaced(model, METHOD_OF[step.kind]) ? byRepository : undefined) ??
      byRepository()
    );
  }

  /** Runs `work`, and says what a refusal by the database means for this operation. */
  async explaining<R>(context: Context, work: () => Promise<R>): Promise<R> {
    try {
      return await work();
    } catch (error) {
      throw this.storeOf(context.resource?.model)?.explain(error, context) ?? error;
    }
  }
}
