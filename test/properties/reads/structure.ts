// What follows from a model.
import { idFrom } from '../writes/keys.js';
import { KEYS } from './keys.js';
import type { Family, Link, Model, Scope, Type } from './models.js';

/** A link as the relationship of one of its two types. */
export interface End extends Scope {
  readonly name: string;
  readonly link: Link;
  readonly owns: boolean;
  readonly toMany: boolean;
  readonly from: Type;
  readonly to: Type;
}

/** A type and its bases, from the root down. */
export const lineOf = (type: Type): Type[] => [...(type.base ? lineOf(type.base) : []), type];
export const isA = (type: Type, other: Type) => lineOf(type).includes(other);
export const rootsOf = ({ types }: Model) => types.filter(({ base }) => !base);
export const fieldsOf = (type: Type) => lineOf(type).flatMap(({ fields }) => fields);

function endsOfLink(link: Link): End[] {
  const { name, kind, owner, target, owning, inverse } = link;
  const forth = { ...owning, name, link, owns: true, toMany: kind === 'm:n', from: owner, to: target };
  const back = {
    ...inverse,
    name: `${name}Of`,
    link,
    owns: false,
    toMany: kind !== '1:1',
    from: target,
    to: owner,
  };
  return inverse ? [forth, back] : [forth];
}

export const allEnds = ({ links }: Model) => links.flatMap(endsOfLink);

/** The relationships of a type, with those that it inherits. */
export const endsOf = (model: Model, type: Type) => allEnds(model).filter(({ from }) => isA(type, from));

export const isByPosition = ({ link, orderBy }: End) =>
  (link.fixedOrder ?? link.pivot === 'serial') && !orderBy;

const keyLinksOf = ({ links }: Model, family: Family) =>
  links.filter(({ primary, owner }) => primary && owner.family === family);

/** The row that a link of a key leads to. Two such links give each row another pair. */
export const keyTarget = ({ kind, name }: Link, n: number) =>
  kind === '1:1' ? 5 - n : name === 'part0' ? n % 2 : n >> 1;

interface KeyCell {
  readonly column: string;
  /** As it is in an id, and as it is stored. */
  readonly part: string;
  readonly stored: string;
}

/** The key of the nth row, column by column. */
export function keyCells(model: Model, family: Family, n = 0): KeyCell[] {
  const key = KEYS[family.key ?? ''];
  if (!key)
    return keyLinksOf(model, family).flatMap((link) =>
      cellsTo(model, link.target, link.name, keyTarget(link, n)),
    );
  const columns = Object.keys(key.properties);
  return key
    .nth(n)
    .map((part, index) => ({ column: columns[index]!, part, stored: key.stored?.(part) ?? part }));
}

/** The cells by which `name` points at the nth row of `target`. */
export const cellsTo = (model: Model, target: Type, name: string, n?: number): KeyCell[] =>
  keyCells(model, target.family, n).map((cell) => ({ ...cell, column: `${name}_${cell.column}` }));

export const idOf = (model: Model, family: Family, n: number) =>
  idFrom(keyCells(model, family, n).map(({ part }) => part));

/** The type of each row of a family. A stray has none. */
export function rowTypes({ types }: Model, family: Family): (Type | undefined)[] {
  const members = types.filter((type) => type.family === family);
  const mapped = Array.from({ length: family.rows }, (_, n) => members[n % members.length]);
  return family.hasStray ? [...mapped, undefined] : mapped;
}
