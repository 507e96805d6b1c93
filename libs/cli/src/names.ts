// Identifiers and file names from any text.
import pluralize from 'pluralize';

const capitalized = (word: string) => word.charAt(0).toUpperCase() + word.slice(1);

/** Keeps the marks that scripts such as Devanagari and Thai spell with, which `change-case` drops. */
export function wordsOf(text: string): string[] {
  return text
    .normalize('NFC')
    .replace(/[\u{10000}-\u{10ffff}]/gu, ' ')
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, '$1 $2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1 $2')
    .toLowerCase()
    .split(/[^\p{L}\p{Mn}\p{Mc}\d]+/u)
    .filter(Boolean);
}

export const pascal = (text: string): string => wordsOf(text).map(capitalized).join('');

export const camel = (text: string): string =>
  wordsOf(text)
    .map((word, index) => (index === 0 ? word : capitalized(word)))
    .join('');

export const kebab = (text: string): string => wordsOf(text).join('-');

export const startsIdentifier = (name: string): boolean => /^\p{ID_Start}/u.test(name);

function inflected(text: string, inflect: (word: string) => string): string {
  const words = wordsOf(text);
  const last = words.pop() ?? '';
  return [...words, /^[a-z]{2,}$/.test(last) ? inflect(last) : last].join(' ');
}

/** `pluralize` takes a specimen for several of a speciman. */
export const singular = (text: string): string =>
  inflected(text, (word) => (/[iu]men$/.test(word) ? word : pluralize.singular(word)));
export const plural = (text: string): string => inflected(text, (word) => pluralize.plural(word));

/** What an entity's file imports, what compiled code refers to, and what MikroORM takes for a column type. */
const RESERVED_CLASS = new RegExp(
  '^(Attr|Collection|Endpoints|Entity|Enum|Has(One|Many)|Id|Unique|(One|Many)To(One|Many)|Opt|PrimaryKey(Prop)?|Property|' +
    'Rel|Resource|Definition|Changes|Array|BigInt|Boolean|Buffer|Date|Function|Number|Object|Promise|Reflect|' +
    'String|Symbol|Jsonb?|Uint8array|(Array|BigInt|Blob|Date|Decimal|Double|EnumArray|Interval|Json)Type)$',
);

export const isReservedClass = (name: string): boolean => RESERVED_CLASS.test(name);

/**
 * Gives a function that hands out each name once: the first of its candidates that is free, or else the last
 * with a number. Names with the same `keyOf` count as one.
 */
export function nameGiver(reserved: readonly string[] = [], keyOf = (name: string) => name) {
  const taken = new Set(reserved.map(keyOf));
  const isFree = (name: string) => !taken.has(keyOf(name));
  return (...candidates: string[]): string => {
    let name = candidates.find(isFree);
    for (let number = 2; name === undefined; number++) name = [`${candidates.at(-1)}${number}`].find(isFree);
    taken.add(keyOf(name));
    return name;
  };
}
