// Tests for the items of an array and the words of a text, in the forms that a GIN index serves.
import type { EntityProperty } from '@mikro-orm/core';
import { readMember } from '../../../../../protocol/src/index.js';
import { type Condition, typeOf } from '../../../plans/read-plan.js';
import { asArray } from './functions.js';
import { toParameter } from './parameters.js';
import type { Statement } from './statement.js';

/** The list takes the type of the column. */
export function itemsSql(
  statement: Statement,
  { operand, values, all }: Condition & { kind: 'items' },
  subject: string,
  prop: EntityProperty | undefined,
): string {
  const type = typeOf(operand);
  const items = values.map((value) =>
    toParameter(statement, type.kind === 'array' ? type.element : type, value),
  );
  return `${asArray(subject, prop)} ${all ? '@>' : '&&'} ${statement.bind(items)}`;
}

/** MikroORM's `FullTextType` knows the language that it stores words in. */
function languageOf(prop: EntityProperty | undefined): string {
  const language = prop?.customType && readMember(prop.customType, 'regconfig');
  return typeof language === 'string' ? language : 'simple';
}

/** The language is the host's. An index on an expression serves a prepared statement only if it is written out. */
export function wordsSql(
  statement: Statement,
  { text, language }: Condition & { kind: 'words' },
  subject: string,
  prop: EntityProperty | undefined,
): string {
  const name = `'${(language ?? languageOf(prop)).replaceAll("'", "''")}'`;
  const isVector = /^tsvector\b/i.test(prop?.columnTypes[0] ?? '');
  const vector = isVector ? subject : `to_tsvector(${name}, (${subject})::text)`;
  return `${vector} @@ websearch_to_tsquery(${name}, ${statement.bind(text)})`;
}
