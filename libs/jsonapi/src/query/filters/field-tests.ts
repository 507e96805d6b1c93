// The tests on one field that both filter syntaxes make, with an attribute's custom filter applied.
import {
  atPath,
  type Comparison,
  type FieldFilter,
  type FilterNode,
  type TextTest,
} from '../../../../protocol/src/index.js';
import { quoted } from '../../support/suggest.js';
import { type FieldPath, operandOf } from '../operands/field-path.js';
import { holdsText, orderedType } from '../operands/field-values.js';
import { refuse } from '../place.js';

function customized(field: FieldPath, test: FieldFilter): FilterNode {
  return (field.kind === 'attribute' ? field.attribute.rewriteFilter?.(test) : undefined) ?? test;
}

export function comparison(kind: Comparison, field: FieldPath, value: unknown): FilterNode {
  if (kind !== 'equals' || field.kind === 'toMany') orderedType(field);
  const test = { kind, left: operandOf(field), right: { kind: 'value', value } } as const;
  return value === null ? test : customized(field, test);
}

export function textTest(kind: TextTest | 'matches', field: FieldPath, text: string): FilterNode {
  if (!holdsText(field)) refuse(field.place, `${quoted(field.text)} is not text.`);
  const test = { ...atPath(operandOf(field)), text };
  return kind === 'matches' ? { kind, ...test } : customized(field, { kind, ...test });
}

export function anyOf(field: FieldPath, values: readonly unknown[]): FilterNode {
  if (field.kind === 'toMany') orderedType(field);
  if (operandOf(field).kind === 'count')
    return { kind: 'or', terms: values.map((value) => comparison('equals', field, value)) };
  return customized(field, { kind: 'any', ...atPath(operandOf(field)), values });
}
