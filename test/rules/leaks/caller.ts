// What a policy means in a world, worked out without the library.
import { ATTRIBUTES, fieldsOf, holderOf, inverseOf, linksOf, targetOf, TYPES } from './model.js';
import type { Policy, Rule } from './policies.js';
import { linked, type Stored, type World } from './worlds.js';

export class Caller {
  constructor(
    readonly policy: Policy,
    readonly world: World,
  ) {}

  /** Whether a row meets each of these rules. */
  may(type, row: Stored, ...names: string[]): boolean {
    return names.every((name) => this.holds(type, row, this.policy[type][name] ?? true));
  }

  rows(type): Stored[] {
    return this.world[type].filter((row) => this.may(type, row, 'view'));
  }

  fields(type, row: Stored): string[] {
    return fieldsOf(type).filter((name) => this.may(type, row, `view ${name}`));
  }

  /** The targets that exist, where both ends show the link. */
  targets(type, row: Stored, name): Stored[] {
    if (!this.may(type, row, 'view', `view ${name}`)) return [];
    return linked(this.world, type, row, name).filter((other) =>
      this.may(targetOf(type, name), other, 'view', `view ${inverseOf(type, name)}`),
    );
  }

  /** Whether the row at the other end of a link lets it be made or broken. */
  isLetBy(type, name, other: Stored): boolean {
    const inverse = inverseOf(type, name);
    const update = holderOf(type, name) === 'self' ? [] : ['update'];
    return this.may(targetOf(type, name), other, `view ${inverse}`, `change ${inverse}`, ...update);
  }

  /** All that reads may tell: the rows and fields that are shown, and what the rules allow on them. */
  knowledge() {
    const known = (type) => (row) => ({
      id: row.id,
      fields: this.fields(type, row).map((name) => [
        name,
        ATTRIBUTES.includes(name) ? row[name] : this.targets(type, row, name).map(({ id }) => id),
        this.may(type, row, `change ${name}`),
      ]),
      may: ['update', 'delete'].filter((name) => this.may(type, row, name)),
    });
    return TYPES.map((type) => this.rows(type).map(known(type)));
  }

  /** What writes may tell besides: the marks that rules go by, and the hidden links that cannot be concealed. */
  knowledgeFromWrites() {
    const telling = (type, row, name) => (other) =>
      // A one-to-one is a unique value that is taken.
      name === 'holder' ||
      // A task is seen to go when its project is deleted.
      (name === 'project' && this.may('projects', other, 'view')) ||
      // A to-one cannot leave a target that refuses.
      (holderOf(type, name) === 'self' &&
        this.may(type, row, `view ${name}`) &&
        !this.isLetBy(type, name, other));
    const known = (type) => (row) => [
      row.mark,
      linksOf(type).map(([name]) =>
        linked(this.world, type, row, name)
          .filter(telling(type, row, name))
          .map(({ id }) => id),
      ),
    ];
    return [this.knowledge(), TYPES.map((type) => this.rows(type).map(known(type)))];
  }

  private holds(type, row: Stored, rule: Rule): boolean {
    if (typeof rule === 'boolean') return rule;
    if ('column' in rule) return rule.among.includes(row[rule.column]);
    if ('not' in rule) return !this.holds(type, row, rule.not);
    if ('join' in rule)
      return rule.terms[rule.join === 'and' ? 'every' : 'some']((term) => this.holds(type, row, term));
    return linked(this.world, type, row, rule.visible).some((other) =>
      this.may(targetOf(type, rule.visible), other, 'view'),
    );
  }
}
