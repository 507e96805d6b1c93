// Draws sorts. `em.find` ranks the values of each key.
import type { Dice } from '../writes/dice.js';
import type { Model, Type } from './models.js';
import { drawOperand, drawPath, follow, type Operand, textOf } from './operands.js';
import type { Reference, Row } from './reference.js';
import { endsOf } from './structure.js';

export interface Sort {
  readonly text: string;
  sorted(rows: readonly Row[]): Row[];
}

interface Key {
  readonly text: string;
  rankOf(row: Row): number;
}

const RANK_OF_NULL = 1000;

export class Sorts {
  constructor(
    private readonly dice: Dice,
    private readonly model: Model,
    private readonly reference: Reference,
  ) {}

  async draw(type: Type): Promise<Sort> {
    const { dice, model } = this;
    const keys = new Map<string, Key>();
    do {
      const key =
        (dice.chance(25) && this.countKey(type)) || (await this.valueKey(drawOperand(dice, model, type)));
      keys.set(key.text, key);
    } while (dice.chance(35));
    return this.by(type, [...keys.values()]);
  }

  async byValue(operand: Operand): Promise<Sort> {
    return this.by(operand.type, [await this.valueKey(operand)]);
  }

  private by(type: Type, keys: readonly Key[]): Sort {
    const terms = keys.map((key) => ({ ...key, sign: this.dice.pick([1, -1]) }));
    const compare = (one: Row, other: Row) =>
      terms.reduce((result, { rankOf, sign }) => result || sign * (rankOf(one) - rankOf(other)), 0);
    return {
      text: terms.map(({ text, sign }) => (sign < 0 ? `-${text}` : text)).join(),
      sorted: (rows) =>
        this.reference
          .allRowsOf(type)
          .filter((row) => rows.includes(row))
          .sort(compare),
    };
  }

  private countKey(type: Type): Key | undefined {
    const path = drawPath(this.dice, this.model, type);
    const [end] = this.dice.shuffled(endsOf(this.model, path.type).filter(({ toMany }) => toMany));
    return (
      end && {
        text: `count(${textOf(path, end.name)})`,
        rankOf: (row) => follow(path, row)?.links[end.name]!.length ?? 0,
      }
    );
  }

  /** Rows that tie come in opposite orders in the two lists, so the sum of their two places is the same. */
  private async valueKey(operand: Operand): Promise<Key> {
    const { type, name } = operand;
    const inOrder = (n: string) =>
      this.reference.find(type, {}, { orderBy: [this.reference.about(operand, 'asc'), { n }] });
    const [up, down] = [await inOrder('asc'), await inOrder('desc')];
    const nulls = await this.reference.find(type, this.reference.about(operand, null));
    const rankOf = (row: Row | undefined) =>
      !row || nulls.includes(row) ? RANK_OF_NULL : up.indexOf(row) + down.indexOf(row);
    return { text: textOf(operand, name), rankOf: (row) => rankOf(follow(operand, row)) };
  }
}
