// A condition is local if it reads only plain columns of its own row, with built-in operators. PostgreSQL works such a
// condition out anew after a wait for the row's lock, and no write to another row can change it.
// These functions list what is local, so whatever is added to a plan later is not.
import type { ValueOperand } from '../../../protocol/src/index.js';
import type { Property } from '../graph/model.js';
import type { Condition, Operand, ReadPlan, Step, Tests } from './read-plan.js';

function isLocalOperand(operand: Operand | ValueOperand): boolean {
  switch (operand.kind) {
    case 'value':
      return true;
    case 'property':
      return operand.via.length === 0 && isPlainColumn(operand.property);
    case 'key':
      return operand.via.length === 0 || (operand.via.length === 1 && operand.via.every(isOwnColumn));
    case 'json':
      return isLocalOperand(operand.subject);
    case 'call':
      return !operand.use.own && isLocalOperand(operand.subject);
    default:
      return false;
  }
}

/** A custom type may read its column through SQL of the user's. */
const isPlainColumn = ({ isFormula, type }: Property): boolean => !isFormula && type.kind !== 'custom';

/** Whether the row's own foreign key says all that a step asks of its target. */
export const isOwnColumn = ({ relation, where }: Step): boolean =>
  relation.heldBy === 'self' && relation.joinable && !relation.readOnly && !relation.toMany && !where;

export function isLocal(condition: Condition | undefined): boolean {
  switch (condition?.kind) {
    case undefined:
    case 'ids':
      return true;
    case 'and':
    case 'or':
      return condition.terms.every(isLocal);
    case 'not':
      return isLocal(condition.operand);
    case 'compare':
      return isLocalOperand(condition.left) && isLocalOperand(condition.right);
    case 'null':
    case 'text':
    case 'in':
    case 'items':
    case 'words':
      return isLocalOperand(condition.operand);
    default:
      return false;
  }
}

export const areLocal = (tests: Tests | undefined): boolean => !tests || [...tests.values()].every(isLocal);

/** Whether all that a plan asks of a row is local: its condition, its values, its links and its tests. */
export function isLocalPlan({ model, where, select: { properties, links, tests } }: ReadPlan): boolean {
  return (
    isLocal(where) &&
    areLocal(tests) &&
    links.every(isOwnColumn) &&
    (properties ?? [...model.properties.values()]).every(isPlainColumn)
  );
}
