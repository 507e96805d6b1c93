// One transaction on the tables, with the defaults and the constraints that a database would apply.
import { isDeepStrictEqual } from 'node:util';
import { present } from '../../../../protocol/src/index.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import { keyValue } from '../../graph/ids.js';
import { isKindOf, type Model, rootOf } from '../../graph/model.js';
import type { Changes } from '../../request/changes.js';
import { columnsOf, entityOf, heldLinksOf, valuesOf } from './rows.js';
import type { Schema } from './schema.js';
import type { StoredRow, Tables } from './tables.js';

export class UnitOfWork {
  /** The entities that have been loaded or stored, each with its row as it was then. */
  private readonly tracked = new Map<object, StoredRow>();

  constructor(
    readonly tables: Tables,
    private readonly schema: Schema,
    /** The highest number that each table has given out. A rollback does not take one back. */
    private readonly sequences: Map<Model, number>,
  ) {}

  /** The entity for a row: one for the whole transaction, whose changes a flush stores. */
  load(row: StoredRow): object {
    for (const [entity, known] of this.tracked) if (known === row) return entity;
    const entity = entityOf(this.tables, row);
    this.tracked.set(entity, row);
    return entity;
  }

  flush(changes?: Changes): void {
    for (const [entity, before] of this.tracked) {
      const { model } = before;
      if (isDeepStrictEqual(valuesOf(model, entity), before.values)) continue;
      for (const column of columnsOf(model)) {
        const value = this.schema.valueOnUpdate(model, column.name, entity);
        if (value !== undefined) column.set(entity, value);
      }
      this.put(model, entity, changes);
    }
  }

  /** Stores an entity that this transaction does not know yet. */
  insert(model: Model, entity: object, changes?: Changes): void {
    if (this.tracked.has(entity)) return;
    this.fillIn(model, entity);
    const id = present(model.key.read(entity), `The id of a new ${model.name}`);
    if (this.tables.get(rootOf(model), id)) throw taken(model.key.properties[0], changes);
    this.put(model, entity, changes);
  }

  /** Gives an entity the defaults of its columns, and so its id. */
  fillIn(model: Model, entity: object): void {
    const root = rootOf(model);
    const last = () => this.sequences.get(root) ?? 0;
    for (const column of columnsOf(model)) {
      if (column.get(entity) !== undefined) continue;
      const value = this.schema.defaultFor(model, column.name, entity, () => last() + 1);
      const needsType = column.type.kind === 'bigint' && typeof value === 'number';
      column.set(entity, needsType ? keyValue(column.type, String(value)) : value);
    }
    const number = Number(model.key.read(entity));
    if (Number.isSafeInteger(number) && number > last()) this.sequences.set(root, number);
  }

  remove(row: StoredRow): void {
    this.tables.delete(row);
    for (const [entity, known] of this.tracked) if (known === row) this.tracked.delete(entity);
    for (const { model, id } of this.tables.all()) {
      for (const link of heldLinksOf(model).filter(({ target }) => isKindOf(row.model, target))) {
        const holder = this.tables.get(model, id);
        if (holder?.values[link.name] !== row.id) continue;
        const rule = this.schema.onDelete(link);
        if (rule === 'refuse')
          throw new JsonApiError('still-referenced', { detail: 'Other resources still point to this one.' });
        if (rule === 'cascade') this.remove(holder);
        else {
          const entity = this.load(holder);
          link.set(entity, []);
          this.put(model, entity);
        }
      }
    }
  }

  private put(model: Model, entity: object, changes?: Changes): void {
    const row = { model, id: present(model.key.read(entity)), values: valuesOf(model, entity) };
    for (const names of this.schema.uniques(model)) {
      const isSame = ({ id, values }: StoredRow) =>
        id !== row.id &&
        names.every(
          (name) => (values[name] ?? null) !== null && isDeepStrictEqual(values[name], row.values[name]),
        );
      if (this.tables.all(rootOf(model)).some(isSame)) throw taken(names[0], changes);
    }
    this.tables.put(row);
    this.tracked.set(entity, row);
  }
}

function taken(property: string | undefined, changes: Changes | undefined): JsonApiError {
  const detail = 'Another resource has this value.';
  return new JsonApiError('already-taken', { detail, ...at(changes?.pointerTo(property)) });
}
