import { JsonApiError } from '../errors/json-api-error.js';

export type Parameter = readonly [name: string, value: string];

function decode(text: string, parameter: string): string {
  if (!/[%+]/.test(text)) return text;
  try {
    const decoded = decodeURIComponent(text.replaceAll('+', ' '));
    if (!decoded.includes('\0')) return decoded;
  } catch {
    // Reported below.
  }
  throw new JsonApiError('invalid-query', {
    detail: 'The parameter holds a NUL, or is not percent-encoded UTF-8. A percent sign is written %25.',
    source: { parameter },
  });
}

/** The parameters of a query string, in order. Unlike `URLSearchParams`, it refuses what it cannot decode. */
export function parseQueryString(search: string): Parameter[] {
  const parameters: Parameter[] = [];
  for (const pair of search.split('&')) {
    if (pair === '') continue;
    const split = pair.includes('=') ? pair.indexOf('=') : pair.length;
    const name = decode(pair.slice(0, split), pair.slice(0, split));
    parameters.push([name, decode(pair.slice(split + 1), name)]);
  }
  return parameters;
}

const encode = (text: string) => encodeURIComponent(text).replaceAll('%2C', ',').replaceAll('%3A', ':');

/** The query string for a link, with its question mark. */
export function formatQueryString(parameters: readonly Parameter[]): string {
  return parameters
    .map(([name, value], index) => `${index === 0 ? '?' : '&'}${encode(name)}=${encode(value)}`)
    .join('');
}

/** `filter[a][b]` is the family `filter` with the keys `a` and `b`. Nothing if the brackets do not pair. */
export function splitName(name: string): { family: string; keys: string[] } | undefined {
  const [, family, brackets] = /^([^[\]]*)((?:\[[^[\]]*\])*)$/.exec(name) ?? [];
  if (family === undefined) return undefined;
  return { family, keys: brackets ? brackets.slice(1, -1).split('][') : [] };
}
