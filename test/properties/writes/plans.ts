// Notes the rows that the steps of write plans name.
import { idOfTarget } from '../../../libs/jsonapi/src/graph/ids.js';
import { pairsOf, type WriteStep } from '../../../libs/jsonapi/src/plans/write-plan.js';
import { Databases, Repositories } from '../../../libs/jsonapi/src/storage/repositories.js';
import type { TestApp } from '../../support/app.js';
import { type Model, pairId } from './models.js';
import { addressOf } from './snapshots.js';

export interface Planned {
  readonly kind: WriteStep['kind'];
  readonly address: string;
  /** The foreign key that an unlink clears, where the link has no row of its own. */
  readonly cell?: string;
}

function rowsOf({ links }: Model, step: WriteStep): Planned[] {
  const at = (table: string, id: string) => ({ kind: step.kind, address: addressOf({ table, id }) });
  if ('pairs' in step) {
    const link = links.find(({ name }) => name === step.relation.name)!;
    return pairsOf(step).map(([{ id: owner }, { id: target }]) =>
      link.kind === 'm:n'
        ? at(link.name, pairId(link, owner, target))
        : { ...at(link.owner.name, owner), cell: link.name },
    );
  }
  const { name, key } = step.resource.model;
  const cascades = step.kind === 'delete' ? step.sets : [];
  return [
    ...step.entities.map((entity) => at(name, idOfTarget(key, entity)!)),
    ...cascades.flatMap(({ model, rows }) => rows.map(({ id }) => at(model.name, id))),
  ];
}

/** The list grows as steps run. Empty it to count from there. */
export function watchPlans(app: TestApp, model: Model): Planned[] {
  const planned: Planned[] = [];
  const repositories = app.nest.get(Repositories);
  const run = repositories.run.bind(repositories);
  repositories.run = async (step) => {
    await run(step);
    // A new row has no id before its step has run.
    planned.push(...rowsOf(model, step));
  };
  const { plain } = app.nest.get(Databases).get('')!;
  const { save } = plain;
  plain.save = async (step) => {
    const stored = await save(step);
    for (const { id } of stored.identities)
      planned.push({ kind: step.kind, address: addressOf({ table: step.resource.model.name, id }) });
    return stored;
  };
  return planned;
}
