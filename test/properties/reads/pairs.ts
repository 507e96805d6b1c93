// Which rows are linked to which, by their numbers.
import type { Dice } from '../writes/dice.js';
import type { Link, Model, Type } from './models.js';
import { isA, keyTarget, rowTypes } from './structure.js';

interface Pair {
  readonly owner: number;
  readonly target: number;
}

/** Those of a many-to-many are in the order of their positions. */
export type Pairs = ReadonlyMap<Link, readonly Pair[]>;

/** A stray counts as a row of its root. */
function numbersOf(model: Model, type: Type, withStray: boolean): number[] {
  return rowTypes(model, type.family).flatMap((one, n) =>
    (one ? isA(one, type) : withStray && !type.base) ? n : [],
  );
}

function pairsOf(dice: Dice, model: Model, link: Link): Pair[] {
  const { kind, primary, required, pivot } = link;
  const owners = numbersOf(model, link.owner, true);
  const targets = dice.shuffled(numbersOf(model, link.target, !required));
  if (primary) return owners.map((owner) => ({ owner, target: keyTarget(link, owner) }));
  if (kind === 'm:n') {
    const pairs = owners.flatMap((owner) => dice.some(targets, 45).map((target) => ({ owner, target })));
    return dice.shuffled([...pairs, ...dice.some(pairs, pivot === 'serial' ? 30 : 0)]);
  }
  return dice.some(owners, required ? 100 : 75).flatMap((owner) => {
    const target = kind === '1:1' ? targets.pop() : dice.pick(targets.slice(0, 4));
    return target === undefined ? [] : { owner, target };
  });
}

export const drawPairs = (dice: Dice, model: Model): Pairs =>
  new Map(model.links.map((link) => [link, pairsOf(dice, model, link)]));
