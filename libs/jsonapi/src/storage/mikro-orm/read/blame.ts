// Whose fault it is when the database cannot run a read: the client's query, or the server's own SQL and data.
import type { DatabaseError } from 'pg';
import { JsonApiError } from '../../../errors/json-api-error.js';
import { type Condition, type ReadPlan, typeOf } from '../../../planning/read/read-plan.js';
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

/** Whether SQL of the host's, a filter function or a custom type, works on the values in a condition. */
function runsOnValues(condition: Condition | undefined): boolean {
  switch (condition?.kind) {
    case 'and':
    case 'or':
      return condition.terms.some(runsOnValues);
    case 'not':
      return runsOnValues(condition.operand);
    case 'type':
      return runsOnValues(condition.where);
    case 'exists':
      return condition.via.some(({ where }) => runsOnValues(where));
    case 'compare':
      return typeOf(condition.left).kind === 'custom';
    case 'in':
      return typeOf(condition.operand).kind === 'custom';
    default:
      return condition?.kind === 'function';
  }
}

/** For an error of a compiled read. The client's query is at fault only if it can be; the rest is the server's own SQL or data. */
export function blameRead(error: unknown, plan: ReadPlan, given: JsonApiContext): unknown {
  const { code = '', severity } = error as Partial<DatabaseError>;
  if (!severity || !(code.startsWith('22') || CANNOT_ASK.test(code) || isBadParameter(error))) return error;
  const context = Context.of(given);
  const asked = askedBy(context);
  const hasValues = asked.some(([name]) => !name.startsWith('sort'));
  const isClients = CANNOT_ASK.test(code)
    ? asked.length > 0
    : hasValues && (isBadParameter(error) || runsOnValues(plan.where));
  return isClients
    ? invalidQuery(error)
    : new Error(`A read failed: ${(error as Error).message}`, { cause: error });
}
