// Evaluates rules in plain JavaScript, and says what the caller sees of one state of the tables.
import { type App, attributesOf, familyName, isSecondResource, isSubtype, READ_ONLY } from './apps.js';
import { type Relationship, relationshipOf, relationshipsOf } from './apps.js';
import { type Condition, type Rule, tenantRules } from './rules.js';
import { idOf, type Link, linksOf, type Row, rowsOf, type Tables } from './tables.js';
import { targetOf, usageOf, type Value } from './tables.js';

/** What a rule knows beside the tables. */
export interface Occasion {
  /** The level in `context.changes`, if the row is the request's own. */
  sentLevel?: Value;
  /** A new row is no proof of its own right, so `has()` and `visible()` do not find these. */
  newRows?: Row[];
}

/** A resource in an answer. A to-one has the id of its target, and a to-many only `true`. */
export type Shown = Record<string, Value | true>;

export class Access {
  private readonly rules: Rule[];

  constructor(
    private readonly app: App,
    drawnRules: Rule[],
    readonly tables: Tables,
  ) {
    this.rules = [...tenantRules(app), ...drawnRules];
  }

  /** The rules of the row's own class and of its base. */
  rulesFor(row: Row, entry: string): Rule[] {
    return this.rules.filter(
      (rule) => rule.entry === entry && [row.type, familyName(row.type)].includes(rule.type),
    );
  }

  /** All the definitions must allow, and one without the entry has no opinion. */
  allows(row: Row, entry: string, occasion: Occasion = {}): boolean {
    return this.rulesFor(row, entry).every(({ allows }) => {
      if (typeof allows === 'boolean') return allows;
      if (allows.is === 'unlessSent') return occasion.sentLevel !== allows.level;
      return this.holds(allows, row, occasion);
    });
  }

  /** The row that the caller means by a type and an id. A hidden row is as good as a missing one. */
  find(type: string, id: string): Row | undefined {
    return rowsOf(this.tables, familyName(type)).find(
      (row) => idOf(row) === id && (!isSubtype(type) || row.type === type) && this.allows(row, 'view'),
    );
  }

  /** A link shows only if its target does, and its pivot row, and the field at each of its ends. */
  visibleLinks(row: Row, relationship: Relationship): Link[] {
    const { name, inverse } = relationship;
    return linksOf(this.tables, row, relationship).filter(
      ({ member, label }) =>
        this.allows(row, `${name}.view`) &&
        this.allows(member, 'view') &&
        (!inverse || this.allows(member, `${inverse}.view`)) &&
        (!label || this.allows(label, 'view')),
    );
  }

  /** The row as an answer shows it when it is asked for as `type`. */
  show(row: Row, type: string): Shown {
    if (!isSecondResource(type)) type = row.type;
    const shown: Shown = { type, id: idOf(row) };
    for (const name of [...attributesOf(this.app, type), ...READ_ONLY])
      if (name !== 'pin' && this.allows(row, `${name}.view`)) shown[name] = row[name]!;
    for (const relationship of relationshipsOf(this.app, type)) {
      if (!this.allows(row, `${relationship.name}.view`)) continue;
      const [link] = this.visibleLinks(row, relationship);
      shown[relationship.name] = relationship.kind !== 'toOne' || (link ? idOf(link.member) : null);
    }
    return shown;
  }

  /** A rule is trusted: no other rule holds inside it, except the one that `visible()` ends at. */
  private holds(condition: Condition, row: Row, occasion: Occasion): boolean {
    const holds = (term: Condition, on = row) => this.holds(term, on, occasion);
    switch (condition.is) {
      case 'not':
        return !holds(condition.term);
      case 'and':
        return condition.terms.every((term) => holds(term));
      case 'or':
        return condition.terms.some((term) => holds(term));
      case 'equals':
        return this.valueAt(row, condition.path) === condition.value;
      case 'atMost':
        return Number(this.valueAt(row, condition.path) ?? Infinity) <= condition.value;
      case 'levelShared':
        return (
          rowsOf(this.tables, familyName(row.type)).filter(({ level }) => level === row.level).length > 1
        );
      case 'has':
        return this.membersAt(row, condition.path, occasion).some(
          (member) => !condition.where || holds(condition.where, member),
        );
      case 'visible':
        return this.membersAt(row, condition.path, occasion).some((member) =>
          this.allows(member, 'view', occasion),
        );
    }
  }

  /** Follows the to-ones of a path, and gives the row that has its last step, unless a link is empty. */
  private follow(row: Row, path: string): { end?: Row; field: string } {
    const steps = path.split('.');
    const field = steps.pop()!;
    let end: Row | undefined = row;
    for (const step of steps)
      end &&=
        step === 'usage'
          ? usageOf(this.tables, end)
          : targetOf(this.tables, end, relationshipOf(this.app, end.type, step));
    return { end, field };
  }

  private valueAt(row: Row, path: string): Value {
    const { end, field } = this.follow(row, path);
    return end?.[field] ?? null;
  }

  private membersAt(row: Row, path: string, { newRows = [] }: Occasion): Row[] {
    const { end, field } = this.follow(row, path);
    const links = end ? linksOf(this.tables, end, relationshipOf(this.app, end.type, field)) : [];
    return links
      .filter(({ member, label }) => !newRows.some((one) => one === member || one === label))
      .map(({ member }) => member);
  }
}
