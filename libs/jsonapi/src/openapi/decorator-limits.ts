// What the decorators of class-validator demand, as JSON Schema.
import type { Decoration } from '../request/class-validator.js';
import type { Json } from './components.js';

type Keywords = (constraints: readonly unknown[]) => Json;

const keyword =
  (name: string): Keywords =>
  ([value]) => ({ [name]: value });
const always =
  (keywords: Json = {}): Keywords =>
  () =>
    keywords;

/** JSON Schema has no flags, so a pattern that depends on one is left out. */
function pattern([given, modifiers]: readonly unknown[]): Json {
  const [source, flags] = given instanceof RegExp ? [given.source, given.flags] : [given, modifiers ?? ''];
  try {
    return /[imsv]/.test(flags as string) ? {} : { pattern: new RegExp(source as string, 'u').source };
  } catch {
    return {}; // Validators read patterns as Unicode, which is the stricter syntax.
  }
}

/** By the name of the constraint. Each of these also refuses null and a missing value. */
const KEYWORDS: Readonly<Record<string, Keywords>> = {
  min: keyword('minimum'),
  max: keyword('maximum'),
  isPositive: always({ exclusiveMinimum: 0 }),
  isNegative: always({ exclusiveMaximum: 0 }),
  isDivisibleBy: keyword('multipleOf'),
  minLength: keyword('minLength'),
  maxLength: keyword('maxLength'),
  isLength: ([minLength, maxLength]) => ({ minLength, maxLength }),
  isNotEmpty: always({ minLength: 1 }),
  matches: pattern,
  isEmail: always({ format: 'email' }),
  isUuid: always({ format: 'uuid' }),
  isIn: keyword('enum'),
  isEnum: ([, values]) => ({ enum: values }),
  equals: ([value]) => ({ enum: [value] }),
  arrayMinSize: keyword('minItems'),
  arrayMaxSize: keyword('maxItems'),
  arrayNotEmpty: always({ minItems: 1 }),
  ...Object.fromEntries(
    'isDefined isString isInt isNumber isBoolean isDate isArray isObject isUrl minDate maxDate'
      .split(' ')
      .map((name) => [name, always()]),
  ),
};

export interface Limits {
  /** Keywords for the value, and for each of its items. */
  readonly value: readonly Json[];
  readonly items: readonly Json[];
  readonly refusesNull: boolean;
  readonly refusesMissing: boolean;
}

export const NO_LIMITS: Limits = { value: [], items: [], refusesNull: false, refusesMissing: false };

/** For the decorators of one property. Under `@ValidateIf()` they may not apply, and so say nothing. */
export function decoratorLimits(decorations: readonly Decoration[]): Limits {
  const conditions = decorations.filter(({ type }) => type === 'conditionalValidation');
  if (conditions.some(({ name }) => name !== 'isOptional')) return NO_LIMITS;
  const known = decorations.flatMap(({ name = '', constraints = [], each, validateIf }) =>
    Object.hasOwn(KEYWORDS, name) && !validateIf
      ? [{ each, keywords: KEYWORDS[name]?.(constraints) ?? {} }]
      : [],
  );
  const needsValue = known.length > 0 && conditions.length === 0;
  return {
    value: known.filter(({ each }) => !each).map(({ keywords }) => keywords),
    items: known.filter(({ each }) => each).map(({ keywords }) => keywords),
    refusesNull: needsValue,
    refusesMissing: needsValue,
  };
}
