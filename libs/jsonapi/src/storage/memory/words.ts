// PostgreSQL's web search in memory, for the language `simple`. A word is a run of letters and digits.
import { getOrCreate } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import type { Condition } from '../../plans/read-plan.js';

type Search = Condition & { kind: 'words' };

/** Words that must follow each other, or with `isExcluded` must not. */
interface Phrase {
  readonly words: readonly string[];
  readonly isExcluded: boolean;
}

const TERM = /((?:-[\s!&|()<]*)*)(?:"([^"]*)"?|([^\s"!&|()<:-][^\s"!&|()<:]*))/g;

const wordsOf = (text: string): string[] => text.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];

/** The alternatives, each with the phrases that must all hold. */
function parse(text: string): Phrase[][] {
  const alternatives: Phrase[][] = [[]];
  const terms = [...text.matchAll(TERM)];
  let followsTerm = false;
  for (const [index, [whole, minuses = '', quoted, bare]] of terms.entries()) {
    const isOr: boolean = followsTerm && whole.toLowerCase() === 'or' && index < terms.length - 1;
    const words = wordsOf(quoted ?? bare ?? '');
    if (isOr) alternatives.push([]);
    else if (words.length > 0)
      alternatives.at(-1)?.push({ words, isExcluded: minuses.split('-').length % 2 === 0 });
    followsTerm = !isOr;
  }
  return alternatives.filter((phrases) => phrases.length > 0);
}

const parsed = new WeakMap<Search, Phrase[][]>();

/** The test of whether a text has the words. */
export function searchFor(search: Search): (text: string) => boolean {
  const { language = 'simple' } = search;
  if (language !== 'simple')
    throw new JsonApiError('invalid-query', {
      detail: `matches() cannot be used on this type: only a database knows the language '${language}'.`,
      source: { parameter: 'filter' },
    });
  const alternatives = getOrCreate(parsed, search, () => parse(search.text));
  return (text) => {
    const spaced = ` ${wordsOf(text).join(' ')} `;
    const holds = ({ words, isExcluded }: Phrase) => spaced.includes(` ${words.join(' ')} `) !== isExcluded;
    return alternatives.some((phrases) => phrases.every(holds));
  };
}
