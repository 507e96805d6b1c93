import type { Key, Model, Relation } from './model.js';
import { fromJson, textToJson } from './values/from-json.js';
import { parseTimestamp, preciseIso } from './values/time.js';
import { toJson } from './values/to-json.js';
import { ValueError, type ValueType } from './values/value-type.js';

const SEPARATOR = '~';

/** The parts of a composite key are joined by `~`; `~` and `%` inside a part are percent-encoded. */
export function joinId(parts: readonly string[]): string {
  if (parts.length === 1) return parts[0] ?? '';
  return parts.map((part) => part.replaceAll('%', '%25').replaceAll(SEPARATOR, '%7E')).join(SEPARATOR);
}

export function splitId(key: Key, id: string): string[] {
  if (key.parts.length === 1) return [id];
  return id.split(SEPARATOR).map((part) => part.replaceAll('%7E', SEPARATOR).replaceAll('%25', '%'));
}

/** The one text that stands for a value of a key. */
export function keyText(type: ValueType, value: unknown): string {
  if (type.kind === 'text' && type.padded) return String(value).replace(/(?<! ) +$/, '');
  if (type.kind !== 'timestamp') return String(toJson(type, value));
  return preciseIso(value instanceof Date ? value : parseTimestamp(String(value), Infinity));
}

/** The value that a part of an id stands for. Throws a `ValueError` if it is none. */
export function keyValue(type: ValueType, text: string): unknown {
  return fromJson(type, textToJson(type, text));
}

/** `id` if a row could have it, else nothing: `01` and `abc` are no integer ids. A UUID may be in any case. */
export function canonicalId(key: Key, id: string): string | undefined {
  const texts = splitId(key, id);
  if (texts.length !== key.parts.length) return undefined;
  try {
    const parts = key.parts.map((type, index) => keyText(type, keyValue(type, texts[index] ?? '')));
    const isAsGiven = (part: string, index: number) =>
      part === texts[index] || key.parts[index]?.kind === 'uuid';
    return parts.every(isAsGiven) ? joinId(parts) : undefined;
  } catch (error) {
    if (error instanceof ValueError) return undefined;
    throw error;
  }
}

/** The id of a target that code gave as an object or as its id. */
export function idOfTarget(key: Key, target: unknown): string | undefined {
  const [part] = key.parts;
  if (target === null || target === undefined || part === undefined) return undefined;
  if (typeof target === 'string') return target;
  return typeof target === 'object' && !(target instanceof Date) && !(target instanceof Uint8Array)
    ? key.read(target)
    : keyText(part, target);
}

/** The id of the target of a link that is part of the key. */
export function partOfId({ key, relations }: Model, id: string, link: Relation): string {
  const widthOf = (name: string) => relations.get(name)?.target.key.parts.length ?? 1;
  const start = key.properties
    .slice(0, key.properties.indexOf(link.name))
    .reduce((sum, name) => sum + widthOf(name), 0);
  return joinId(splitId(key, id).slice(start, start + widthOf(link.name)));
}

/** Whether the database may take two keys for the same that are written differently, as `citext` and `numeric` do. */
export const hasSpellings = ({ parts }: Key): boolean =>
  parts.some(({ kind }) => /^(text|decimal|float|interval|time)$/.test(kind));
