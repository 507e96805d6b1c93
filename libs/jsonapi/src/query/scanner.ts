import { quoted } from '../support/suggest.js';
import { type Place, placeAt, refuse } from './place.js';

const WORD = /[^\s(),']+/y;
const SPACE = /\s*/y;

/** Reads the tokens of a filter, a sort or a summary, and skips the space between them. */
export class Scanner {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly origin: Place,
  ) {
    this.moveTo(0);
  }

  get place(): Place {
    return placeAt(this.origin, this.at);
  }

  sees(token: string): boolean {
    return this.text.startsWith(token, this.at);
  }

  /** Takes `token` if it comes next. */
  takes(token: string): boolean {
    const found = this.sees(token);
    if (found) this.moveTo(this.at + token.length);
    return found;
  }

  expect(token: string): void {
    if (!this.takes(token)) this.missing(`'${token}'`);
  }

  expectEnd(what = 'the end of the filter'): void {
    if (this.at < this.text.length) this.missing(what);
  }

  word(what: string): string {
    WORD.lastIndex = this.at;
    const [word] = WORD.exec(this.text) ?? this.missing(what);
    this.moveTo(this.at + word.length);
    return word;
  }

  /** A value in single quotes, in which two quotes stand for one. */
  quoted(): string {
    if (!this.sees("'")) this.missing('a value in single quotes');
    let end = this.text.indexOf("'", this.at + 1);
    while (end >= 0 && this.text[end + 1] === "'") end = this.text.indexOf("'", end + 2);
    if (end < 0) refuse(this.place, 'This quote is never closed.');
    const value = this.text.slice(this.at + 1, end).replaceAll("''", "'");
    this.moveTo(end + 1);
    return value;
  }

  private moveTo(offset: number): void {
    SPACE.lastIndex = offset;
    SPACE.test(this.text);
    this.at = SPACE.lastIndex;
  }

  private missing(what: string): never {
    const rest = this.text.slice(this.at, this.at + 20);
    return refuse(this.place, `Expected ${what}, but found ${rest === '' ? 'the end' : quoted(rest)}.`);
  }
}

/** Reads the whole of a parameter's value as a list with commas. An empty value has no items. */
export function readList<Item>(value: string, place: Place, readItem: (scanner: Scanner) => Item): Item[] {
  if (value.trim() === '') return [];
  const scanner = new Scanner(value, place);
  const items = [readItem(scanner)];
  while (scanner.takes(',')) items.push(readItem(scanner));
  scanner.expectEnd("',' or the end of the list");
  return items;
}
