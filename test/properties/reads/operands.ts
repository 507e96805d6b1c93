// What a filter or a sort can name: a value of the row, or of one that its to-ones lead to.
import type { Dice } from '../writes/dice.js';
import { FIELDS } from './fields.js';
import type { Model, Type } from './models.js';
import type { Row } from './reference.js';
import { type End, endsOf, fieldsOf, lineOf } from './structure.js';

export interface Path {
  readonly steps: readonly End[];
  /** The type at its end. */
  readonly type: Type;
}

/** Its type is the one that declares it. */
export interface Operand extends Path {
  /** An attribute, or a member of one. */
  readonly name: string;
}

export function drawPath(dice: Dice, model: Model, type: Type, steps: readonly End[] = []): Path {
  const toOnes = endsOf(model, type).filter(({ toMany }) => !toMany);
  if (toOnes.length === 0 || steps.length === 3 || dice.chance(60)) return { steps, type };
  const step = dice.pick(toOnes);
  return drawPath(dice, model, step.to, [...steps, step]);
}

/** The attributes and members that have an order. */
export function orderedNames(type: Type): string[] {
  return fieldsOf(type).flatMap((name) => {
    const { members = [], unordered } = FIELDS[name]!;
    return unordered ? members.map((member) => `${name}.${member}`) : name;
  });
}

export function drawOperand(dice: Dice, model: Model, type: Type): Operand {
  const path = drawPath(dice, model, type);
  const name = dice.pick([...orderedNames(path.type), 'rank', 'cost']);
  const declaring = lineOf(path.type).find(({ fields }) => fields.includes(name.split('.')[0]!));
  return { steps: path.steps, type: declaring ?? path.type, name };
}

export const textOf = ({ steps }: Path, name: string) => [...steps.map((step) => step.name), name].join('.');

export const follow = ({ steps }: Path, row: Row) =>
  steps.reduce<Row | undefined>((reached, { name }) => reached?.links[name]![0], row);

export const memberOf = (object: unknown, name: string) =>
  name.split('.').reduce((held, member) => held?.[member], object) ?? null;
