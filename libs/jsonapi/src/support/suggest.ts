import { closest } from 'fastest-levenshtein';

const LONGEST_NAME = 100;

/** A sentence, with a leading space, that offers the valid name nearest to a mistaken one. */
export function suggest(mistake: string, valid: Iterable<string>): string {
  const names = [...valid];
  return names.length === 0 ? '' : ` Did you mean '${closest(mistake.slice(0, LONGEST_NAME), names)}'?`;
}

/** A client's text, quoted and cut to a length that suits a message. */
export function quoted(text: string): string {
  return `'${text.length > LONGEST_NAME ? `${text.slice(0, LONGEST_NAME)}…` : text}'`;
}
