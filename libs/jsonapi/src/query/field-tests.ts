// The tests on one field that both filter syntaxes make, with an attribute's custom filter applied.
import type { Comparison, FieldFilter, FilterNode, TextTest } from '../../../protocol/src/index.js';
import { quoted } from '../support/suggest.js';
import { type FieldPath, holdsText, orderedType } from './field-path.js';
import { refuse } from './place.js';

function customized(field: FieldPath, test: FieldFilter): FilterNode {
  return (field.kind === 'attribute' ? field.attribute.rewriteFilter?.(test) : undefined) ?? test;
}

export function comparison(kind: Comparison, field: FieldPath, value: unknown): FilterNode {
  if (kind !== 'equals' || field.kind === 'toMany') orderedType(field);
  const test = { kind, left: { kind: 'field', path: field.path }, right: { kind: 'value', value } } as const;
  return value === null ? test : customized(field, test);
}

export function textTest(kind: TextTest, field: FieldPath, text: string): FilterNode {
  if (!holdsText(field)) refuse(field.place, `${quoted(field.text)} is not text.`);
  return customized(field, { kind, path: field.path, text });
}

export function anyOf(field: FieldPath, values: readonly unknown[]): FilterNode {
  if (field.kind === 'toMany') orderedType(field);
  return customized(field, { kind: 'any', path: field.path, values });
}
