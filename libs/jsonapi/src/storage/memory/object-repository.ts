import type { MaybePromise } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { isKindOf, rootOf } from '../../graph/model.js';
import { conjuncts, type ReadPlan } from '../../plans/read-plan.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { Found, IResourceRepository } from '../repository.js';
import { evaluate } from './evaluate.js';
import { rowOf } from './object-rows.js';

/** What is known of the objects that a read needs. Each hint may be ignored: more objects do no harm. */
export interface Wanted {
  /** Only objects with these ids. */
  readonly ids?: readonly string[];
  /** Only objects whose relationship, named by its property, holds one of these ids. */
  readonly linkedTo?: Readonly<{ relationship: string; ids: readonly string[] }>;
  /** The whole plan, for a service that can filter by itself. */
  readonly plan: ReadPlan;
}

function wantedBy(plan: ReadPlan): Wanted {
  const terms = conjuncts(plan.where);
  const member = terms.find((term) => term.kind === 'memberOf');
  const relationship = member?.relation.inverse?.name;
  return {
    ids: terms.find((term) => term.kind === 'ids')?.ids,
    linkedTo: member && relationship !== undefined ? { relationship, ids: member.ids } : undefined,
    plan,
  };
}

const readOnly = () =>
  Promise.reject(new JsonApiError('endpoint-disabled', { detail: 'This type cannot be written.' }));

/**
 * Puts any source of objects behind a resource. Implement `fetch`, and the whole query language works on
 * what it returns. Override `save` and `remove` to allow writes.
 */
export abstract class ObjectRepository<T extends object> implements IResourceRepository<T> {
  /** Called once for each level of a read, with all the ids that the level needs. */
  protected abstract fetch(wanted: Wanted, context: JsonApiContext): MaybePromise<readonly T[]>;

  async find(plan: ReadPlan, context: JsonApiContext): Promise<Found<T>> {
    const objects = await this.fetch(wantedBy(plan), context);
    const rows = objects
      .map((object) => rowOf(rootOf(plan.model), object))
      .filter(({ model }) => isKindOf(model, plan.model));
    return evaluate(plan, rows) as Found<T>;
  }

  save(_entities: readonly T[], _context: JsonApiContext): Promise<void> {
    return readOnly();
  }

  remove(_entity: T, _context: JsonApiContext): Promise<void> {
    return readOnly();
  }
}
