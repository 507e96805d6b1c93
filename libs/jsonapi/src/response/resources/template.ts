// JSON with gaps. What is the same for every value of `T` is written once, so filling it in joins few strings.
import { encode } from '../json.js';

type Piece<T> = string | ((value: T) => string);

export interface Template<T> {
  readonly pieces: readonly Piece<T>[];
  /** Whether it may come to no text at all. As a member of an object it is then left out. */
  readonly isOptional?: boolean;
}

/** Nothing stands for a member that is never there. */
export type Member<T> = readonly [name: string, value: Template<T> | undefined];

export const always = <T>(...pieces: Piece<T>[]): Template<T> => ({ pieces });
export const sometimes = <T>(piece: (value: T) => string): Template<T> => ({
  pieces: [piece],
  isOptional: true,
});

export function compile<T>({ pieces }: Template<T>): (value: T) => string {
  const texts = [''];
  const gaps: ((value: T) => string)[] = [];
  for (const piece of pieces) {
    // `join` makes one flat string, where `+` would leave a tree to walk each time that it is copied.
    if (typeof piece === 'string') texts.push([texts.pop(), piece].join(''));
    else {
      gaps.push(piece);
      texts.push('');
    }
  }
  return (value) => {
    let text = texts[0] as string;
    for (let index = 0; index < gaps.length; index++)
      text += (gaps[index] as (value: T) => string)(value) + (texts[index + 1] as string);
    return text;
  };
}

export function onlyIf<T>(test: (value: T) => boolean, template: Template<T>): Template<T> {
  const fill = compile(template);
  return sometimes((value) => (test(value) ? fill(value) : ''));
}

/** `,"name":value`, or no text where the value has none. */
function optionalMember<T>(name: string, template: Template<T>): (value: T) => string {
  const [start, fill] = [`,${encode(name)}:`, compile(template)];
  return (value) => {
    const text = fill(value);
    return text === '' ? '' : start + text;
  };
}

/** An object with no members comes to nothing. Members that are always there come first. */
export function object<T>(members: readonly Member<T>[]): Template<T> | undefined {
  const pieces: Piece<T>[] = [];
  const optional: Piece<T>[] = [];
  for (const [name, template] of members) {
    if (template?.isOptional) optional.push(optionalMember(name, template));
    else if (template) pieces.push(`${pieces.length === 0 ? '{' : ','}${encode(name)}:`, ...template.pieces);
  }
  if (pieces.length > 0) return always(...pieces, ...optional, '}');
  if (optional.length === 0) return undefined;
  const fill = compile({ pieces: optional });
  return sometimes((value) => {
    const text = fill(value);
    return text === '' ? '' : `{${text.slice(1)}}`;
  });
}
