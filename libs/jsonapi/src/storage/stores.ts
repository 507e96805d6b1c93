// What one store can do of a plan by itself. It cannot follow a link into another store.
import { orderPaths, type Path, pathsIn, stepsWithin, testPaths } from '../plans/plan-paths.js';
import {
  allOf,
  asInstances,
  type Condition,
  conjuncts,
  INSTANCES,
  type ReadPlan,
  type Step,
} from '../plans/read-plan.js';

const staysInStore = (paths: readonly Path[]) =>
  stepsWithin(paths).every(({ relation }) => relation.joinable);

export const isInOneStore = (plan: ReadPlan): boolean =>
  staysInStore([...pathsIn(plan.where), ...orderPaths(plan)]);

/** A link into another store is followed from the instance, so a model that has any is read as instances. */
export function withoutForeignLinks(plan: ReadPlan): [ReadPlan, Step[]] {
  const { links } = plan.select;
  const foreign = links.filter((step) => !step.relation.joinable || (step.where && !staysInStore([[step]])));
  const tests = staysInStore(testPaths(plan.select)) ? plan.select.tests : undefined;
  if (foreign.length === 0)
    return [tests === plan.select.tests ? plan : { ...plan, select: { ...plan.select, tests } }, foreign];
  return [{ ...plan, select: { links: links.filter((step) => !foreign.includes(step)), tests } }, foreign];
}

/** What the store can do of a plan, and what is left to do in memory. */
export function split(plan: ReadPlan): [pushed: ReadPlan, rest: ReadPlan] {
  const { model, use, unfiltered, pivot, order, seek, sortValues, offset, limit, total, digest } = plan;
  const isOwn = (term: Condition) => staysInStore(pathsIn(term));
  const terms = conjuncts(plan.where);
  const sorting = { order, seek, sortValues };
  const sortsItself = staysInStore(orderPaths(plan));
  return [
    {
      model,
      use,
      unfiltered,
      pivot,
      select: asInstances(plan.select),
      where: allOf(...terms.filter(isOwn)),
      ...(sortsItself && sorting),
    },
    {
      model,
      select: INSTANCES,
      where: allOf(...terms.filter((term) => !isOwn(term))),
      offset,
      limit,
      total,
      digest,
      ...(!sortsItself && sorting),
    },
  ];
}
