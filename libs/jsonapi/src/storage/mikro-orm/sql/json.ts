// Members of a JSON column. `json` is the SQL of the whole value, and the keys are parameters.
import type { Operand } from '../../../plans/read-plan.js';
import { stringify } from '../../../support/stringify.js';
import type { Statement } from './statement.js';

type Member = Operand & { kind: 'json' };

/** With a key that is text, `->` never looks into an array. */
const atKeys = (statement: Statement, json: string, { keys }: Member) =>
  `(${[`(${json})::jsonb`, ...keys.map((key) => `${statement.bind(key)}::text`)].join(' -> ')})`;

export function memberSql(statement: Statement, json: string, operand: Member): string {
  const member = atKeys(statement, json, operand);
  if (!operand.as) return `nullif(${member}, 'null')`;
  const [kind, value] =
    operand.as.kind === 'text' ? ['string', `${member} #>> '{}'`] : ['number', `${member}::numeric`];
  return `case when jsonb_typeof(${member}) = '${kind}' then ${value} end`;
}

/** Whether the member contains one of the values, in the form that a GIN index on the column serves. */
export function containsOneOf(
  statement: Statement,
  json: string,
  { keys }: Member,
  values: readonly unknown[],
): string {
  const documents = values.map((value) =>
    stringify(keys.reduceRight((inner, key) => ({ [key]: inner }), value)),
  );
  return `(${json})::jsonb @> any(${statement.bind(documents)}::jsonb[])`;
}

/** The second test makes the first exact, and a B-tree index on the member serves it. */
export function isOneOf(
  statement: Statement,
  json: string,
  operand: Member,
  values: readonly unknown[],
): string {
  const isEqual = `${atKeys(statement, json, operand)} = any(${statement.bind(values.map(stringify))}::jsonb[])`;
  return `(${containsOneOf(statement, json, operand, values)} and ${isEqual})`;
}

/** For a member that is taken as a text or a number, in the form that a B-tree index on the member serves. */
export function comparedWith(
  statement: Statement,
  json: string,
  operand: Member,
  sign: string,
  value: string,
): string {
  const member = atKeys(statement, json, operand);
  const other = `${statement.bind(operand.as?.kind === 'text' ? stringify(value) : value)}::jsonb`;
  return `(${member} ${sign} ${other} and jsonb_typeof(${member}) = jsonb_typeof(${other}))`;
}
