// The relations that the parts of a plan follow.
import type { ValueOperand } from '../../../protocol/src/index.js';
import {
  type Condition,
  type Operand,
  type ReadPlan,
  type Selection,
  type Step,
  stepsOf,
} from './read-plan.js';

/** A chain of steps from a row. */
export type Path = readonly Step[];

export function pathsOf(operand: Operand | ValueOperand): Path[] {
  if (operand.kind === 'masked') return [...pathsOf(operand.subject), ...pathsIn(operand.when)];
  if (operand.kind === 'aggregate') return pathsOf(operand.subject).map((path) => [...operand.via, ...path]);
  if (operand.kind === 'greatest') return operand.options.flatMap(pathsOf);
  return 'subject' in operand ? pathsOf(operand.subject) : [stepsOf(operand)];
}

export const orderPaths = ({ order = [] }: ReadPlan): Path[] =>
  order.flatMap(({ operand }) => pathsOf(operand));

export const testPaths = ({ tests }: Selection): Path[] =>
  tests ? [...tests.values()].flatMap(pathsIn) : [];

/** The paths that start at the row itself. What lies inside a step's `where` is not among them. */
export function pathsIn(condition: Condition | undefined): Path[] {
  switch (condition?.kind) {
    case 'and':
    case 'or':
      return condition.terms.flatMap(pathsIn);
    case 'not':
      return pathsIn(condition.operand);
    case 'type':
      return pathsIn(condition.where);
    case 'compare':
      return [...pathsOf(condition.left), ...pathsOf(condition.right)];
    case 'null':
    case 'text':
    case 'in':
    case 'items':
    case 'words':
    case 'function':
      return pathsOf(condition.operand);
    case 'exists':
      return [condition.via];
    case 'ids':
    case 'memberOf':
    case undefined:
      return [];
  }
}

/** These steps and every step inside their conditions. Every read asks, and `flatMap` would cost it several percent. */
export function stepsWithin(paths: readonly Path[], found: Step[] = []): Step[] {
  for (const path of paths)
    for (const step of path) {
      found.push(step);
      if (step.where) stepsWithin(pathsIn(step.where), found);
      if (step.pivot) stepsWithin(pathsIn(step.pivot), found);
    }
  return found;
}
