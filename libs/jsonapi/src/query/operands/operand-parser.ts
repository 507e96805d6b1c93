// What stands where a field may: a path, `count(toMany)`, or a function of either.
import { applied, COUNT, functionNames, type Signature, signatureOf } from '../../graph/field-function.js';
import type { ValueType } from '../../graph/values/value-type.js';
import { quoted, suggest } from '../../support/suggest.js';
import { type Place, refuse } from '../place.js';
import type { Scanner } from '../scanner.js';
import {
  type FieldPath,
  operandOf,
  requireOpen,
  resolvePath,
  resolveToMany,
  type Scope,
} from './field-path.js';
import { isConverted, valueType } from './field-values.js';

/** The SQL of a function may name its argument twice, so each level may double the statement. */
const MOST_NESTED = 4;

export function signatureNamed(name: string, place: Place): Signature {
  const { fieldFunctions } = place.settings;
  return (
    signatureOf(name, fieldFunctions) ??
    refuse(
      place,
      `There is no function ${quoted(name)} that gives a value.${suggest(name, ['count', ...functionNames(fieldFunctions)])}`,
    )
  );
}

/** The type of what a function makes of `argument`. */
export function resultType(signature: Signature, argument: FieldPath): ValueType {
  requireOpen(argument);
  const type = valueType(argument);
  const application = type && applied(signature, type);
  // To take a whole JSON column for a text or a number would mostly give null.
  const isWholeJson = type?.kind === 'json' && argument.kind !== 'json';
  return application && (!isWholeJson || application.argument.kind === 'json')
    ? application.result
    : refuse(
        argument.place,
        `${signature.name}() takes ${signature.takes}, which ${quoted(argument.text)} is not.`,
      );
}

export function refuseConverted({ name }: Signature, argument: FieldPath): void {
  if (isConverted(argument) || valueType(argument)?.kind === 'custom')
    refuse(
      argument.place,
      `${name}() cannot take ${quoted(argument.text)}, which is not stored as it is shown.`,
    );
}

function count(scanner: Scanner, scope: Scope, place: Place): FieldPath {
  const { place: inside } = scanner;
  const { path, text, isMany } = resolveToMany(scope, scanner.word('a to-many relationship'), inside);
  return {
    kind: 'computed',
    operand: { kind: 'count', path },
    type: COUNT,
    path,
    text: `count(${text})`,
    place,
    isMany,
  };
}

/** `sum(lines.quantity)`, which may also be written `sum(lines,quantity)`. */
function members(scanner: Scanner, scope: Scope, { name }: Signature, depth: number): FieldPath {
  const across = { ...scope, mayCross: true };
  const first = readOperand(scanner, across, depth);
  const argument =
    first.kind === 'toMany' && scanner.takes(',')
      ? resolvePath(across, `${first.text}.${scanner.word('a field')}`, first.place)
      : first;
  return argument.isMany
    ? argument
    : refuse(
        argument.place,
        `Here ${name}() takes a path across a to-many, which ${quoted(argument.text)} is not.`,
      );
}

function call(scanner: Scanner, scope: Scope, name: string, place: Place, depth: number): FieldPath {
  const signature = signatureNamed(name, place);
  if (depth > MOST_NESTED) refuse(place, `Functions may be nested at most ${MOST_NESTED} levels deep.`);
  const { isAggregate } = signature;
  const argument = isAggregate
    ? members(scanner, scope, signature, depth)
    : readOperand(scanner, scope, depth);
  refuseConverted(signature, argument);
  const inner = operandOf(argument);
  return {
    kind: 'computed',
    operand: { ...inner, functions: [...(inner.functions ?? []), name] },
    type: resultType(signature, argument),
    path: argument.path,
    text: `${name}(${argument.text})`,
    place,
    isMany: argument.isMany && !isAggregate,
  };
}

/** The operand that starts with `word`, which has been read at `place`. */
export function operandFrom(
  word: string,
  place: Place,
  scanner: Scanner,
  scope: Scope,
  depth = 0,
): FieldPath {
  if (!scanner.takes('(')) return resolvePath(scope, word, place);
  const operand =
    word === 'count' ? count(scanner, scope, place) : call(scanner, scope, word, place, depth + 1);
  scanner.expect(')');
  return operand;
}

export function readOperand(scanner: Scanner, scope: Scope, depth = 0): FieldPath {
  const { place } = scanner;
  return operandFrom(scanner.word('a field'), place, scanner, scope, depth);
}
