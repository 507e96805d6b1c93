// The rows of the entities. A stored row never changes, so a transaction needs only its own copy of the maps.
import { getOrCreate, present } from '../../../../protocol/src/index.js';
import { isKindOf, type Model, type Relation, rootOf } from '../../graph/model.js';
import type { LinkPair } from '../../storage/repository.js';

export interface StoredRow {
  readonly model: Model;
  readonly id: string;
  /** By property. A to-one that the row holds is the id of its target, or null. */
  readonly values: Readonly<Record<string, unknown>>;
}

export class Tables {
  constructor(
    private readonly rows = new Map<Model, Map<string, StoredRow>>(),
    /** By the owning end of each many-to-many, in the order linked. */
    private readonly pivots = new Map<Relation, readonly LinkPair[]>(),
  ) {}

  copy(): Tables {
    return new Tables(
      new Map([...this.rows].map(([model, rows]) => [model, new Map(rows)])),
      new Map(this.pivots),
    );
  }

  /** The rows of a model and of its subtypes; with none named, every row. */
  all(model?: Model): StoredRow[] {
    const tables = model ? [this.tableOf(model)] : [...this.rows.values()];
    return tables.flatMap((rows) => [...rows.values()]).filter((row) => !model || isKindOf(row.model, model));
  }

  get(model: Model, id: unknown): StoredRow | undefined {
    const row = this.tableOf(model).get(id as string);
    return row && isKindOf(row.model, model) ? row : undefined;
  }

  put(row: StoredRow): void {
    this.tableOf(row.model).set(row.id, row);
  }

  /** Its many-to-many links go with it. */
  delete({ model, id }: StoredRow): void {
    this.tableOf(model).delete(id);
    for (const [relation, pairs] of this.pivots) {
      const ends = [isKindOf(model, relation.model), isKindOf(model, relation.target)];
      this.pivots.set(
        relation,
        pairs.filter((pair) => !pair.some((one, end) => ends[end] && one === id)),
      );
    }
  }

  link(relation: Relation, given: readonly LinkPair[]): void {
    const pairs = given.filter(
      ([own, target]) =>
        !this.pivotRows(relation, own).some(
          (row) => row.values[present(relation.pivot).target.name] === target,
        ),
    );
    if (relation.positioned) this.unlink(relation, pairs);
    const all = [...(this.pivots.get(relation) ?? []), ...pairs];
    this.pivots.set(relation, [...new Map(all.map((pair) => [JSON.stringify(pair), pair])).values()]);
  }

  unlink(relation: Relation, pairs: readonly LinkPair[]): void {
    for (const [own, target] of pairs)
      for (const row of this.pivotRows(relation, own))
        if (row.values[present(relation.pivot).target.name] === target) this.delete(row);
    const gone = new Set(pairs.map((pair) => JSON.stringify(pair)));
    this.pivots.set(
      relation,
      (this.pivots.get(relation) ?? []).filter((pair) => !gone.has(JSON.stringify(pair))),
    );
  }

  /** The rows that a relation leads to from the row with this id. `counts` picks among the rows of a pivot entity. */
  targets(relation: Relation, id: string, counts = (rows: StoredRow[]) => rows): StoredRow[] {
    const { model, target, name, heldBy, owns, pivot } = relation;
    if (heldBy === 'target')
      return this.all(target).filter(({ values }) => values[present(relation.inverse).name] === id);
    const pairs = this.pivots.get(owns ? relation : present(relation.inverse)) ?? [];
    const [near, far] = owns ? [0, 1] : [1, 0];
    const ids =
      heldBy === 'self'
        ? [this.get(model, id)?.values[name]]
        : pairs.filter((pair) => pair[near] === id).map((pair) => pair[far]);
    const viaRows = pivot
      ? counts(this.pivotRows(relation, id)).map(({ values }) => values[pivot.target.name])
      : [];
    return [...new Set([...ids, ...viaRows])].flatMap((one) => this.get(target, one) ?? []);
  }

  private pivotRows({ pivot }: Relation, id: string): StoredRow[] {
    return pivot ? this.all(pivot.model).filter(({ values }) => values[pivot.own.name] === id) : [];
  }

  private tableOf(model: Model): Map<string, StoredRow> {
    return getOrCreate(this.rows, rootOf(model), () => new Map());
  }
}
