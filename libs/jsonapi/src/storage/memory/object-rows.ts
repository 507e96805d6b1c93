import { defineMember, isList, isRecord, present } from '../../../../protocol/src/index.js';
import { type Model, modelOf } from '../../graph/model.js';
import type { Row } from '../repository.js';

/** Instances of classes are shared, since a copy would lose their private fields. */
export function copyData(value: unknown): unknown {
  if (isList(value)) return value.map(copyData);
  if (!isRecord(value) || Object.getPrototypeOf(Object.getPrototypeOf(value) ?? {}) !== null) return value;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, copyData(member)]));
}

/** An instance of the model's class with the same values, which hooks can change without touching `object`. */
export function detachedCopy<T extends object>(model: Model, object: T): T {
  const prototype = (
    object instanceof model.class ? Object.getPrototypeOf(object) : model.class.prototype
  ) as object;
  const copy = Object.create(prototype) as T;
  for (const [name, value] of Object.entries(object)) {
    const shallow = isList(value) ? [...value] : (value as unknown);
    defineMember(copy, name, model.relations.has(name) ? shallow : copyData(value));
  }
  return copy;
}

/** The row for an object of a model with no ORM. Its values are a copy. */
export function rowOf(base: Model, object: object): Row {
  const model = modelOf(base, object);
  const id = present(model.key.read(object), `The id of a ${model.name}`);
  return { model, id, values: detachedCopy(model, object), links: {} };
}
