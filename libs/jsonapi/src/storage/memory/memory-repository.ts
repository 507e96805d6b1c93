import { randomUUID } from 'node:crypto';
import { present } from '../../../../protocol/src/index.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import { type Model, modelOf, rootOf } from '../../graph/model.js';
import { Context } from '../../request/context.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { Participant, Store } from '../../request/transaction.js';
import { ObjectRepository, type Wanted } from './object-repository.js';
import { detachedCopy } from './object-rows.js';

/** Two transactions may each hold a repository that the other needs. The wait ends so that one gives way. */
const LONGEST_WAIT_MS = 5000;

interface Turn<T> extends Participant {
  /** What the transaction has written, by id. `undefined` is a removal. */
  readonly written: Map<string, T | undefined>;
}

/** Keeps the objects of a resource in this process. Writes are transactional, and run one transaction at a time. */
export class MemoryRepository<T extends object> extends ObjectRepository<T> {
  private objects: Map<string, T> | undefined;
  private lastNumber = 0n;
  private turn: Promise<unknown> = Promise.resolve();
  private readonly store: Store<Turn<T>> = { begin: () => this.begin() };

  /** `initial` is copied, never changed. */
  constructor(private initial: readonly T[] = []) {
    super();
  }

  /** @internal Starts again from these objects. */
  reset(initial: readonly T[]): void {
    this.initial = initial;
    this.objects = undefined;
    this.lastNumber = 0n;
  }

  protected async fetch({ ids, plan }: Wanted, context: JsonApiContext): Promise<T[]> {
    const transaction = Context.of(context).openTransaction;
    const locks = plan.use === 'update' || plan.use === 'delete';
    const turn = locks ? await transaction?.join(this.store) : transaction?.participant(this.store);
    const objects = this.stored(plan.model);
    const wanted = new Set(ids ?? [...objects.keys(), ...(turn?.written.keys() ?? [])]);
    return [...wanted].flatMap(
      (id) => (turn?.written.has(id) ? turn.written.get(id) : objects.get(id)) ?? [],
    );
  }

  override async save(entities: readonly T[], context: JsonApiContext): Promise<void> {
    const { model, written } = await this.writing(context);
    const objects = this.stored(model);
    for (const entity of entities) {
      if (model.key.read(entity) === undefined) model.key.write(entity, this.newId(model));
      const id = present(model.key.read(entity));
      if (context.operation === 'create' && (written.has(id) ? written.get(id) : objects.get(id))) {
        const pointer = context.changes?.pointerTo(model.key.properties[0]);
        throw new JsonApiError('already-taken', { detail: 'Another resource has this id.', ...at(pointer) });
      }
      written.set(this.noted(id), detachedCopy(modelOf(model, entity), entity));
    }
  }

  override async remove(entity: T, context: JsonApiContext): Promise<void> {
    const { model, written } = await this.writing(context);
    written.set(present(model.key.read(entity)), undefined);
  }

  private async writing(context: JsonApiContext) {
    const transaction = present(Context.of(context).openTransaction, 'The transaction of a write');
    const { written } = await transaction.join(this.store);
    return { written, model: rootOf(present(context.resource, 'The resource of a write').model) };
  }

  private stored(model: Model): Map<string, T> {
    const entry = (object: T) =>
      [
        this.noted(present(model.key.read(object), `The id of a ${model.name}`)),
        detachedCopy(modelOf(rootOf(model), object), object),
      ] as const;
    return (this.objects ??= new Map(this.initial.map(entry)));
  }

  /** Keeps generated numbers clear of an id that is in use. */
  private noted(id: string): string {
    if (/^\d{1,15}$/.test(id) && BigInt(id) > this.lastNumber) this.lastNumber = BigInt(id);
    return id;
  }

  private newId({ key }: Model): string {
    const kind = key.parts[0]?.kind;
    return kind === 'integer' || kind === 'bigint' ? String(++this.lastNumber) : randomUUID();
  }

  private async begin(): Promise<Turn<T>> {
    const before = this.turn;
    let release = () => {};
    this.turn = Promise.all([before, new Promise<void>((resolve) => (release = resolve))]).then(
      () => undefined,
    );
    await new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        release();
        reject(
          new JsonApiError('write-conflict', {
            detail: 'Another request holds this type. Try again.',
            headers: { 'Retry-After': '1' },
          }),
        );
      }, LONGEST_WAIT_MS);
      void before.then(resolve).then(() => clearTimeout(timer));
    });

    const written = new Map<string, T | undefined>();
    const end = () => Promise.resolve(release());
    const commit = () => {
      for (const [id, object] of written) {
        if (object) this.objects?.set(id, object);
        else this.objects?.delete(id);
      }
      return end();
    };
    return { written, commit, rollback: end };
  }
}
