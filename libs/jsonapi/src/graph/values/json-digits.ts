// JSON may hold a number that a double would round. Code sees the double, as it does with `em.find`.
// The digits are kept beside it, and go to the wire and back to the database for as long as it is left alone.
import {
  countInexact,
  defineMember,
  ExactNumber,
  getOrCreate,
  isList,
  parseJsonText,
  readMember,
} from '../../../../protocol/src/index.js';

/** By the object or array that holds the number, and its name there. */
const digits = new WeakMap<object, Map<string, string>>();
/** Most processes never meet such a number, and then no value needs looking through. */
let isAnyKept = false;

const isHolder = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

function keep(holder: object, name: string, exact: ExactNumber): object {
  isAnyKept = true;
  getOrCreate(digits, holder, () => new Map<string, string>()).set(name, exact.digits);
  return holder;
}

function pairUp(held: unknown, exact: unknown): unknown {
  // A number that stands alone has no holder, so it gets a box.
  if (exact instanceof ExactNumber)
    return typeof held === 'number' ? keep(Object(held) as object, '', exact) : held;
  if (!isHolder(held) || !isHolder(exact)) return held;
  for (const [name, member] of Object.entries(exact)) {
    if (!(member instanceof ExactNumber)) pairUp(held[name], member);
    else keep(held, name, member);
  }
  return held;
}

/** Gives `parsed` the digits of the text that it was read from. */
export function keepDigits(parsed: unknown, text: string): unknown {
  return countInexact(text) > 0
    ? pairUp(parsed, parseJsonText(text, { exact: (written) => new ExactNumber(written) }))
    : parsed;
}

/** Gives a copy the digits of its original. */
export const withDigitsOf = (original: unknown, copy: unknown): unknown => pairUp(copy, withDigits(original));

export const hasExactNumber = (json: unknown): boolean =>
  json instanceof ExactNumber || (isHolder(json) && Object.values(json).some(hasExactNumber));

/** JSON as a reader has it who knows only doubles. */
export function withDoubles(json: unknown): unknown {
  return JSON.parse(
    JSON.stringify(json, (_name, value: unknown) =>
      value instanceof ExactNumber ? Number(value.digits) : value,
    ),
  );
}

/** JSON from a body as code holds it: with doubles, and their digits beside them. */
export const withDigitsKept = (json: unknown): unknown =>
  hasExactNumber(json) ? pairUp(withDoubles(json), json) : json;

function digitsOf(holder: object, name: string): string | undefined {
  const kept = digits.get(holder)?.get(name);
  const held = holder instanceof Number ? holder.valueOf() : readMember(holder, name);
  return kept !== undefined && Number(kept) === held ? kept : undefined;
}

/** A value with an `ExactNumber` wherever digits are kept. It is the value itself if none are. */
export function withDigits(value: unknown): unknown {
  if (!isAnyKept || !isHolder(value) || ArrayBuffer.isView(value)) return value;
  const own = value instanceof Number ? digitsOf(value, '') : undefined;
  if (own !== undefined) return new ExactNumber(own);
  let copy: object | undefined;
  for (const name in 'toJSON' in value && typeof value.toJSON === 'function' ? {} : value) {
    const kept = digitsOf(value, name);
    const member = kept === undefined ? withDigits(value[name]) : new ExactNumber(kept);
    if (!Object.is(member, value[name]))
      defineMember((copy ??= isList(value) ? [...value] : { ...value }), name, member);
  }
  return copy ?? value;
}
