// Draws filters. `em.find` decides each comparison, and the logic around them is that of docs/clients/filtering.md.
import { ScalarReference } from '@mikro-orm/core';
import type { Dice } from '../writes/dice.js';
import { FIELDS } from './fields.js';
import type { Model, Type } from './models.js';
import { drawOperand, drawPath, follow, memberOf, type Operand, type Path, textOf } from './operands.js';
import type { Reference, Row } from './reference.js';
import { endsOf, isA } from './structure.js';

export interface Filter {
  readonly text: string;
  matches(row: Row): boolean;
}

const OPERATORS = {
  equals: '$eq',
  lessThan: '$lt',
  lessOrEqual: '$lte',
  greaterThan: '$gt',
  greaterOrEqual: '$gte',
};

export const quoted = (value: unknown) => `'${String(value).replaceAll("'", "''")}'`;

/** A body or a filter cannot send these: see docs/reference/columns.md. */
const UNSENDABLE: unknown[] = [null, 'NaN', 'infinity', '24:00:00'];

export class Filters {
  constructor(
    private readonly dice: Dice,
    private readonly model: Model,
    private readonly reference: Reference,
  ) {}

  async draw(type: Type, depth = 0): Promise<Filter> {
    const { dice, model } = this;
    const kind = dice.pick(depth < 2 ? ['value', 'link', 'link', 'subtype', 'not', 'and', 'or'] : ['value']);
    if (kind === 'not') {
      const { text, matches } = await this.draw(type, depth + 1);
      return { text: `not(${text})`, matches: (row) => !matches(row) };
    }
    if (kind === 'and' || kind === 'or') {
      const terms = [await this.draw(type, depth + 1), await this.draw(type, depth + 1)];
      const matches = (row: Row) => terms[kind === 'and' ? 'every' : 'some']((term) => term.matches(row));
      return { text: `${kind}(${terms.map(({ text }) => text)})`, matches };
    }
    const path = drawPath(dice, model, type);
    const special =
      kind === 'link' ? this.byLink(path, depth) : kind === 'subtype' && this.bySubtype(path, depth);
    return (await special) || this.byValue(drawOperand(dice, model, type));
  }

  /** Compares with the values that some rows have. */
  async byValue(operand: Operand): Promise<Filter> {
    const { dice, reference } = this;
    const { type, name } = operand;
    const field = textOf(operand, name);
    const among = async (text: string, condition: unknown, orMissing = false): Promise<Filter> => {
      const found: (Row | undefined)[] = await reference.find(type, reference.about(operand, condition));
      if (orMissing) found.push(undefined);
      return { text, matches: (row) => found.includes(follow(operand, row)) };
    };
    const values = this.valuesOf(operand);
    if (values.length === 0 || dice.chance(10)) return among(`equals(${field},null)`, null, true);
    const [one, other] = [dice.pick(values), dice.pick(values)];
    if (dice.chance(20))
      return among(`any(${field},${quoted(one.shown)},${quoted(other.shown)})`, {
        $in: [one.held, other.held],
      });
    if (FIELDS[name]?.isText && dice.chance(40)) {
      const part = [...String(one.shown)].slice(dice.below(3), 5).join('');
      const [test, pattern] = dice.pick([
        ['contains', '%*%'],
        ['startsWith', '*%'],
        ['endsWith', '%*'],
      ] as const);
      const $like = pattern.replace('*', () => part.replaceAll(/[%_\\]/g, '\\$&'));
      return among(`${test}(${field},${quoted(part)})`, { $like });
    }
    const hasOnlyEquality = FIELDS[name]?.options.enum || typeof one.shown === 'boolean';
    const [test, operator] = dice.pick(Object.entries(OPERATORS).slice(0, hasOnlyEquality ? 1 : undefined));
    return among(`${test}(${field},${quoted(one.shown)})`, { [operator]: one.held });
  }

  /** Each as the API shows it, and as `em.find` takes it. */
  private valuesOf({ type, name }: Operand) {
    const { difference, operand = difference && String } = FIELDS[name] ?? {};
    return this.reference.allRowsOf(type).flatMap((row) => {
      const [shown, held] = [memberOf(row.attributes, name), memberOf(row.held, name)];
      if (UNSENDABLE.includes(shown)) return [];
      return {
        shown,
        held: operand ? operand(shown) : held instanceof ScalarReference ? held.unwrap() : held,
      };
    });
  }

  private async byLink(path: Path, depth: number): Promise<Filter | undefined> {
    const { dice } = this;
    const end = dice.pick([undefined, ...endsOf(this.model, path.type)]);
    const some = dice.pick(this.reference.allRowsOf(end?.to ?? path.type));
    if (!end)
      return {
        text: `equals(${textOf(path, 'id')},${quoted(some.id)})`,
        matches: (row) => follow(path, row) === some,
      };
    const field = textOf(path, end.name);
    const linked = (row: Row) => follow(path, row)?.links[end.name] ?? [];
    if (!end.toMany)
      return dice.chance(50)
        ? { text: `equals(${field},null)`, matches: (row) => linked(row).length === 0 }
        : { text: `equals(${field},${quoted(some.id)})`, matches: (row) => linked(row).includes(some) };
    if (dice.chance(40)) {
      const count = dice.below(4);
      return { text: `equals(count(${field}),'${count}')`, matches: (row) => linked(row).length === count };
    }
    if (dice.chance(25)) return { text: `has(${field})`, matches: (row) => linked(row).length > 0 };
    const { text, matches } = await this.draw(end.to, depth + 1);
    return { text: `has(${field},${text})`, matches: (row) => linked(row).some(matches) };
  }

  private async bySubtype(path: Path, depth: number): Promise<Filter | undefined> {
    const subtypes = this.model.types.filter((one) => one !== path.type && isA(one, path.type));
    if (subtypes.length === 0) return undefined;
    const subtype = this.dice.pick(subtypes);
    const { text, matches } = await this.draw(subtype, depth + 1);
    return {
      text: `isType(${path.steps.map(({ name }) => name).join('.')},${subtype.name},${text})`,
      matches: (row) => [follow(path, row)].some((one) => one && isA(one.type, subtype) && matches(one)),
    };
  }
}
