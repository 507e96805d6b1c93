import { fitsDouble } from './decimal.js';

export interface JsonTextOptions {
  /** Makes the value for a number that a double would round, from its text. */
  readonly exact: (digits: string) => unknown;
  /** Deeper nesting throws a `RangeError`. */
  readonly maxDepth?: number;
}

const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const ALWAYS_EXACT = /^[-.\d]{1,15}$/;

const MAY_ROUND = /[\d.]{16}|\d[eE][+-]?\d{3}/;

function endOfString(text: string, start: number): number {
  let at = start + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === '\\' ? 2 : 1;
  return at;
}

/** Checks the nesting, and finds the numbers that `JSON.parse` would round, as `[start, end]`. */
function scan(text: string, maxDepth: number): [number, number][] {
  const inexact: [number, number][] = [];
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text.charAt(at);
    if (char === '"') at = endOfString(text, at);
    else if (char === '}' || char === ']') depth--;
    else if (char === '{' || char === '[') {
      if (++depth > maxDepth) throw new RangeError(`The JSON is nested deeper than ${maxDepth} levels.`);
    } else if (char === '-' || (char >= '0' && char <= '9')) {
      NUMBER.lastIndex = at;
      const [token] = NUMBER.exec(text) ?? [];
      if (token === undefined) continue;
      if (!ALWAYS_EXACT.test(token) && String(Number(token)) !== token && !fitsDouble(token))
        inexact.push([at, at + token.length]);
      at += token.length - 1;
    }
  }
  return inexact;
}

/** How many numbers in the text `JSON.parse` would round. */
export const countInexact = (text: string): number =>
  MAY_ROUND.test(text) ? scan(text, Infinity).length : 0;

/** `JSON.parse`, but no number loses a digit unnoticed. */
export function parseJsonText(text: string, { exact, maxDepth = Infinity }: JsonTextOptions): unknown {
  const inexact = scan(text, maxDepth);
  const rounded: unknown = JSON.parse(text);
  if (inexact.length === 0) return rounded;

  // The text is valid, so read it again with each such number as a string that no sender could guess.
  const mark = `${Math.random()}${Math.random()}:`;
  let marked = '';
  let copied = 0;
  for (const [start, end] of inexact) {
    marked += `${text.slice(copied, start)}"${mark}${text.slice(start, end)}"`;
    copied = end;
  }
  return JSON.parse(marked + text.slice(copied), (_name, value: unknown) =>
    typeof value === 'string' && value.startsWith(mark) ? exact(value.slice(mark.length)) : value,
  );
}
