// The tests on one field that both filter syntaxes make, with an attribute's custom filter applied.
import type { AtPath, Comparison, FieldFilter, FilterNode, TextTest } from '../../../protocol/src/index.js';
import { isListOfValues } from '../graph/field-function.js';
import type { JsonTypeName } from '../graph/resource-options.js';
import { fromJson, textToJson, unbounded } from '../graph/values/from-json.js';
import type { ValueType } from '../graph/values/value-type.js';
import { quoted } from '../support/suggest.js';
import { decoding, type FieldPath, holdsText, operandOf, orderedType, requireOpen } from './field-path.js';
import { type Place, refuse } from './place.js';

/** How to read an item whose converter does not take text. */
const WRITTEN_AS: Partial<Record<JsonTypeName, ValueType>> = {
  number: { kind: 'float', bits: 64 },
  integer: { kind: 'integer', bits: 64 },
  boolean: { kind: 'boolean' },
};

function customized(field: FieldPath, test: FieldFilter): FilterNode {
  return (field.kind === 'attribute' ? field.attribute.rewriteFilter?.(test) : undefined) ?? test;
}

export function comparison(kind: Comparison, field: FieldPath, value: unknown): FilterNode {
  if (kind !== 'equals' || field.kind === 'toMany') orderedType(field);
  const test = { kind, left: operandOf(field), right: { kind: 'value', value } } as const;
  return value === null ? test : customized(field, test);
}

export function pathOf(field: FieldPath): AtPath {
  const { path, functions } = operandOf(field);
  return functions ? { path, functions } : { path };
}

export function textTest(kind: TextTest | 'matches', field: FieldPath, text: string): FilterNode {
  if (!holdsText(field)) refuse(field.place, `${quoted(field.text)} is not text.`);
  const test = { ...pathOf(field), text };
  return kind === 'matches' ? { kind, ...test } : customized(field, { kind, ...test });
}

export function anyOf(field: FieldPath, values: readonly unknown[]): FilterNode {
  if (field.kind === 'toMany') orderedType(field);
  if (operandOf(field).kind === 'count')
    return { kind: 'or', terms: values.map((value) => comparison('equals', field, value)) };
  return customized(field, { kind: 'any', ...pathOf(field), values });
}

/** The item that `text` stands for in the array at `field`. */
export function itemFor(field: FieldPath, text: string, place: Place): unknown {
  requireOpen(field);
  const attribute = field.kind === 'attribute' && !field.attribute.converter ? field.attribute : undefined;
  if (field.kind === 'json' || attribute?.type.kind === 'json') return text;
  if (!attribute || !isListOfValues(attribute.type))
    return refuse(field.place, `${quoted(field.text)} is not an array of values.`);
  const { element } = attribute.type;
  const type = { ...attribute.type, element: unbounded(element) };
  const written = element.kind === 'custom' ? WRITTEN_AS[element.wireType ?? 'string'] : element;
  const json = written ? textToJson(written, text) : text;
  return decoding(field, text, place, () => (fromJson(type, [json]) as unknown[])[0]);
}
