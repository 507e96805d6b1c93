// Whose fault it is when the database cannot run a read: the client's query, or the server's own SQL and data.
import type { DatabaseError } from 'pg';
import { JsonApiError } from '../../../errors/json-api-error.js';
import type { Property } from '../../../graph/model.js';
import { isOpaque } from '../../../graph/values/value-type.js';
import type { Condition, Operand, ReadPlan } from '../../../plans/read-plan.js';
import { Context } from '../../../request/context.js';
import type { JsonApiContext } from '../../../request/json-api-context.js';

/** Whether PostgreSQL could not read a parameter as the type that it stands for. */
export const isBadParameter = (error: unknown): boolean => {
  const { code = '', where = '' } = error as Partial<DatabaseError>;
  return /^(22|23|42)/.test(code) && /^[^\n]*portal[^\n]*\$\d/i.test(where);
};

/** No operator or order for a type, a collation that cannot do it, or a statement that is too complex. */
const CANNOT_ASK = /^(42883|42725|42P2[12]|0A000|54)/;
/** The parameters that put neither a value nor an operator of the client's into a statement. */
const HARMLESS = /^(fields|include|page\[(size|number|offset|limit)\])/;

export const askedBy = ({ address }: Context) =>
  (address?.parameters ?? []).filter(([name]) => !HARMLESS.test(name));

export const invalidQuery = (cause: unknown) =>
  new JsonApiError('invalid-query', { detail: 'The database cannot run this query.', cause });

/** The tests in a condition, however deep. */
function testsIn(condition: Condition | undefined): Condition[] {
  if (!condition) return [];
  switch (condition.kind) {
    case 'and':
    case 'or':
      return condition.terms.flatMap(testsIn);
    case 'not':
      return testsIn(condition.operand);
    case 'type':
      return testsIn(condition.where);
    case 'exists':
      return condition.via.flatMap(({ where }) => testsIn(where));
    default:
      return [condition];
  }
}

const subjectOf = (test: Condition) =>
  test.kind === 'compare' ? test.left : test.kind !== 'not' && 'operand' in test ? test.operand : undefined;

function clientsProperty(operand: Operand | undefined): Property | undefined {
  if (operand && 'subject' in operand) return clientsProperty(operand.subject);
  return operand?.kind === 'property' && operand.isClients ? operand.property : undefined;
}

/** Whether SQL of the host's, a filter function or a custom type, works on the values of a test. */
const runsOnValues = (test: Condition) =>
  test.kind === 'function' || clientsProperty(subjectOf(test))?.type.kind === 'custom';

/** Whether a test of the client's may be one that the type or the collation of its column does not have. */
function mayLackOperator(test: Condition): boolean {
  const property = clientsProperty(subjectOf(test));
  if (!property) return false;
  const hasTwoColumns = test.kind === 'compare' && test.right.kind !== 'value';
  return (
    test.kind === 'text' ||
    test.kind === 'items' ||
    test.kind === 'words' ||
    hasTwoColumns ||
    runsOnValues(test) ||
    isOpaque(property.type) ||
    property.source === 'derived'
  );
}

function isClients(error: DatabaseError, { where, order = [] }: ReadPlan, context: Context): boolean {
  const { code = '', routine } = error;
  const asked = askedBy(context);
  if (code.startsWith('54')) return asked.length > 0;
  const sorted = order.flatMap(({ operand }) => clientsProperty(operand) ?? []);
  const mayLackOrder = sorted.some(({ type }) => routine === 'get_sort_group_operators' || isOpaque(type));
  if (CANNOT_ASK.test(code)) return testsIn(where).some(mayLackOperator) || mayLackOrder;
  const hasValues = asked.some(([name, value]) => !name.startsWith('sort') && value !== '');
  return hasValues && (isBadParameter(error) || testsIn(where).some(runsOnValues));
}

/** A search for words with dozens of minus signs in a row. PostgreSQL has no code of its own for that. */
const isTooManyNegations = ({ code, routine }: DatabaseError) =>
  code === 'XX000' && routine === 'pushOpStack';

/** For an error of a compiled read. The client's query is at fault only if it can be. */
export function blameRead(thrown: unknown, plan: ReadPlan, context: JsonApiContext): unknown {
  const error = thrown as DatabaseError;
  const { code = '', severity, message } = error;
  if (isTooManyNegations(error) && askedBy(Context.of(context)).length > 0) return invalidQuery(error);
  if (!severity || !(code.startsWith('22') || CANNOT_ASK.test(code) || isBadParameter(error))) return error;
  return isClients(error, plan, Context.of(context))
    ? invalidQuery(error)
    : new Error(`A read failed: ${message}`, { cause: error });
}
