// What a foreign key calls its target.
import { wordsOf } from '../names.js';
import type { Entity } from './entity.js';
import type { ForeignKey } from './tables.js';

/** For a name with no sign of where its words end: `person` for `personid`, `from currency` for `fromcurrencycode`. */
function roleIn(word: string, pointedAt: string, { noun }: Entity): string {
  const whole = noun.replaceAll(' ', '');
  const [, before] =
    new RegExp(`^(?:id|fk)?(.*)${whole}(?:(?:uu)?id|code|key|no|nr|num|number|fk)?$`).exec(word) ?? [];
  if (before === '' || (before !== undefined && !word.endsWith(whole))) return `${before} ${noun}`.trim();
  const [, stem] = (pointedAt.endsWith('id') && /^(.{3,}?)(?<!val|[gu]u)id$/.exec(word)) || [];
  if (stem === undefined) return word;
  // A key that several tables share, as `businessentityid`, does not say which of them is meant.
  return word === pointedAt && !whole.includes(stem) ? noun : stem;
}

/** `buyer` for `buyer_id`. A column that the target has too says nothing. */
export function roleOf({ columns, targetColumns }: ForeignKey, target: Entity): string {
  const telling = columns.findLastIndex((name, index) => name !== targetColumns[index]);
  if (columns.length > 1 && telling === -1) return target.noun;
  const place = Math.max(telling, 0);
  const [words, pointedAt] = [wordsOf(columns[place] ?? ''), wordsOf(targetColumns[place] ?? '')];
  const suffix = columns.length > 1 || words.length > 1 ? pointedAt.at(-1) : 'id';
  const [first = '', second] = words;
  let role = words.join(' ');
  if (['id', suffix].includes(words.at(-1))) role = words.slice(0, -1).join(' ');
  else if (second === undefined) role = roleIn(first, pointedAt.join(''), target);
  else if (words.at(-1) === 'fk') role = words.slice(0, -1).join(' ');
  else if (first === 'id' || first === 'fk') role = words.slice(1).join(' ');
  return role.length < 2 ? target.noun : role;
}
