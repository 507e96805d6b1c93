// `summaryOf=count(),sum(price)&groupBy=shop.town,month(soldAt)&sort=-sum(price)`
import type { Aggregate, Summary } from '../../../protocol/src/index.js';
import { picksOne } from '../graph/field-function.js';
import type { ResourceType } from '../graph/resource-type.js';
import { quoted, suggest } from '../support/suggest.js';
import { type FieldPath, operandOf, type Scope } from './operands/field-path.js';
import { orderedType } from './operands/field-values.js';
import { readOperand, refuseConverted, resultType, signatureNamed } from './operands/operand-parser.js';
import { type Given, refuse } from './place.js';
import { readList, type Scanner } from './scanner.js';

export const SUMMARY_PARAMETERS: readonly string[] = ['summaryOf', 'groupBy'];

const MOST_COLUMNS = 32;

function readKey(scanner: Scanner, scope: Scope): FieldPath {
  const key = readOperand(scanner, scope);
  if (key.kind === 'toMany')
    refuse(key.place, `A to-many is no key of a group. Group by count(${key.text}).`);
  if (key.kind !== 'toOne' && key.kind !== 'id') orderedType(key);
  return key;
}

function readAggregate(scanner: Scanner, scope: Scope): Readonly<{ aggregate: Aggregate; text: string }> {
  const { place } = scanner;
  const name = scanner.word('an aggregate such as count() or sum()');
  scanner.expect('(');
  if (name === 'count') {
    if (!scanner.takes(')'))
      refuse(scanner.place, 'In a summary, count() counts the resources and takes no field.');
    return { aggregate: { name }, text: 'count()' };
  }
  const signature = signatureNamed(name, place);
  if (!signature.isAggregate)
    refuse(place, `${name}() is no aggregate. Put it in groupBy, or inside one such as max().`);
  const argument = readOperand(scanner, scope, 1);
  scanner.expect(')');
  if (!picksOne(signature)) {
    if (argument.kind === 'id') refuse(argument.place, `${name}() cannot take an id.`);
    refuseConverted(signature, argument);
  }
  resultType(signature, argument);
  return { aggregate: { name, operand: operandOf(argument) }, text: `${name}(${argument.text})` };
}

/** A name with what its parentheses hold, as a column has it. */
function readColumnName(scanner: Scanner): string {
  let [text, open] = ['', 0];
  do {
    if (open > 0 && scanner.takes(',')) text += '.';
    if (open === 0 || !scanner.sees(')')) text += scanner.word('a column');
    if (scanner.takes('(')) [text, open] = [`${text}(`, open + 1];
    else while (open > 0 && scanner.takes(')')) [text, open] = [`${text})`, open - 1];
  } while (open > 0);
  return text;
}

function readSortKey(scanner: Scanner, columns: readonly string[]): Summary['sort'][number] {
  const descending = scanner.takes('-');
  const { place } = scanner;
  const name = readColumnName(scanner);
  if (!columns.includes(name))
    refuse(
      place,
      `A summary is sorted by its columns, and ${quoted(name)} is none.${suggest(name, columns)}`,
    );
  return { column: columns.indexOf(name), descending };
}

/** `given` has each `summaryOf`, `groupBy` and `sort` of the request. */
export function parseSummary(given: readonly Given[], resource: ResourceType): Summary {
  const scope = { resource, use: 'filter' } as const;
  const read = <Item>(parameter: string, readItem: (scanner: Scanner) => Item) =>
    given.flatMap(({ text, place }) =>
      place.parameter === parameter ? readList(text, place, readItem) : [],
    );
  const keys = read('groupBy', (scanner) => readKey(scanner, scope));
  const aggregates = read('summaryOf', (scanner) => readAggregate(scanner, scope));
  const columns = [...keys, ...aggregates].map(({ text }) => text);
  const place = given.find((one) => one.place.parameter !== 'sort')?.place;
  if (place && (columns.length === 0 || columns.length > MOST_COLUMNS))
    refuse(place, `A summary has from 1 to ${MOST_COLUMNS} columns, as in summaryOf=count().`);
  return Object.freeze({
    groupBy: keys.map(operandOf),
    aggregates: aggregates.map(({ aggregate }) => aggregate),
    columns,
    sort: read('sort', (scanner) => readSortKey(scanner, columns)),
  });
}
