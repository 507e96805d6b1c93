// Draws the operations of a request, and the change that another connection makes while the request waits.
import type { Dice } from '../writes/dice.js';
import { type App, attributesOf, type Family, familyName, familyOf, hasSlug, isSubtype } from './apps.js';
import { type Relationship, relationshipsOf, typesOf } from './apps.js';
import { drawValue, idOf, isKeyedByPair, linksOf, type Row, rowsOf } from './tables.js';
import { type Tables, targetOf, type Value } from './tables.js';

/** An id, or a local id such as `@0` for the row that the operation with that index creates. */
export type Id = string;

export interface Operation {
  /** `set`, `add` and `remove` go to the URL of the one relationship in `links`. */
  kind: 'create' | 'update' | 'delete' | 'set' | 'add' | 'remove';
  type: string;
  /** A create has one only if the type has slugs. */
  id?: Id;
  values: Record<string, Value>;
  /** A to-one has one id here, or none for null. */
  links: Record<string, Id[]>;
}

export class Operations {
  private readonly drawn: Operation[] = [];

  constructor(
    private readonly dice: Dice,
    private readonly app: App,
    private readonly tables: Tables,
  ) {}

  /** Most operations are like the one before them, since the library stores such runs as sets. */
  draw(focus: Family, count: number): Operation[] {
    let shape = this.shape(focus);
    while (this.drawn.length < count) {
      this.drawn.push(this.operation(shape));
      if (this.dice.chance(25)) shape = this.shape(focus);
    }
    return this.drawn;
  }

  private shape(focus: Family) {
    const { dice, app } = this;
    const family = dice.chance(75) ? focus : dice.pick(app.families);
    const type = dice.pick([family.name, ...typesOf(family)]);
    const all = relationshipsOf(app, type);
    const kinds = [
      'create',
      'create',
      'update',
      'update',
      'update',
      'update',
      'delete',
      'link',
      'link',
    ] as const;
    let kind: Operation['kind'] | 'link' = dice.pick(kinds);
    // The owner of a label never changes, and neither does a part of a key.
    const movable = all.filter(({ name }) => name !== 'owner' && family.id !== 'pair');
    if (kind === 'link' && movable.length === 0) kind = 'update';
    if (kind === 'delete') return { kind, type, attributes: [], relationships: [] };
    if (kind === 'link') {
      const one = dice.pick(movable);
      kind = one.kind === 'toOne' ? 'set' : dice.pick(['set', 'set', 'add', 'remove'] as const);
      return { kind, type, attributes: [], relationships: [one] };
    }
    const isNew = kind === 'create';
    const hasLinks = dice.chance(45);
    const hasAttributes = !hasLinks || dice.chance(60);
    let relationships = (isNew ? all : movable).filter(
      (one) => (isNew && one.required) || (hasLinks && dice.chance(one.kind === 'toOne' ? 55 : 30)),
    );
    // An update of both ends of the tree could say two things of a folder that is its own parent.
    if (!isNew && relationships.some(({ name }) => name === 'children'))
      relationships = relationships.filter(({ name }) => name !== 'parent');
    const attributes = attributesOf(app, type).filter(
      (name) => (isNew && name === 'place') || (hasAttributes && dice.chance(name === 'level' ? 70 : 25)),
    );
    if (attributes.length + relationships.length === 0) attributes.push('level');
    return { kind, type, attributes, relationships };
  }

  private operation({ kind, type, attributes, relationships }: ReturnType<Operations['shape']>): Operation {
    const { dice, drawn } = this;
    const slug = dice.chance(10) ? 's2' : `new${drawn.length}`;
    const id = kind !== 'create' ? this.id(type) : hasSlug(familyOf(this.app, type)!) ? slug : undefined;
    // A place that is sent is below all others, so it never ties with one that the library chooses.
    const value = (name: string) => (name === 'place' ? -100 * (drawn.length + 1) : drawValue(dice, name));
    const values = Object.fromEntries(attributes.map((name) => [name, value(name)]));
    const row = rowNamed(this.tables, { type, id });
    const links = Object.fromEntries(relationships.map((one) => [one.name, this.targets(one, row)]));
    return { kind, type, id, values, links };
  }

  private id(type: string): Id {
    const added = this.drawn.flatMap((one, index) =>
      one.kind === 'create' && one.type === type && type !== 'label' ? [`@${index}`] : [],
    );
    if (added.length > 0 && this.dice.chance(40)) return this.dice.pick(added);
    const rows = rowsOf(this.tables, familyName(type));
    const fitting = rows.filter((row) => !isSubtype(type) || row.type === type || this.dice.chance(10));
    return fitting.length === 0 || this.dice.chance(1) ? '99' : idOf(this.dice.pick(fitting));
  }

  /** The members that a row has are often sent back, as they are or in another order. */
  private targets(relationship: Relationship, row?: Row): Id[] {
    const { dice } = this;
    const { kind, target, required } = relationship;
    if (kind === 'toOne') return dice.chance(required ? 3 : 20) ? [] : [this.id(target)];
    const members = row ? linksOf(this.tables, row, relationship).map(({ member }) => idOf(member)) : [];
    if (row && dice.chance(40)) return [...new Set(dice.chance(40) ? members : dice.shuffled(members))];
    const others = Array.from({ length: dice.below(3) }, () => this.id(target));
    return dice.shuffled([...new Set([...dice.some(members, 60), ...others])]);
  }
}

/** Where two rows have the slug, this is the one of the caller's tenant, which comes later. */
const rowNamed = (tables: Tables, { type, id }: Pick<Operation, 'type' | 'id'>) =>
  rowsOf(tables, familyName(type)).findLast((row) => idOf(row) === id);

/** Another connection holds the lock of one row, and sets a column of that row or of its parent. */
export interface Rival {
  locked: Row;
  changed: Row;
  column: string;
  value: Value;
}

export function drawRival(dice: Dice, app: App, tables: Tables, first: Operation): Rival | undefined {
  const locked = rowNamed(tables, first);
  if (!locked || first.kind === 'create') return undefined;
  const toOnes = relationshipsOf(app, locked.type).filter(({ kind }) => kind === 'toOne');
  const parents = toOnes.flatMap((one) => targetOf(tables, locked, one) ?? []);
  const changed = parents.length > 0 && dice.chance(65) ? dice.pick(parents) : locked;
  if (changed === locked && locked.type !== 'label' && toOnes.length > 0 && dice.chance(30))
    return { locked, changed, column: dice.pick(toOnes).name, value: 1 + dice.below(4) };
  if (familyOf(app, changed.type)!.id !== 'tenantSlug' && dice.chance(20))
    return { locked, changed, column: 'tenant', value: 3 - Number(changed.tenant) };
  return { locked, changed, column: 'level', value: (Number(changed.level) + 1 + dice.below(2)) % 3 };
}

/**
 * Whether the custom service stores the operation by itself. As the manual advises, it hands dependents and a
 * many-to-many to the built-in service. It only adds labels that are keyed by their pair, since it need not know
 * which of those are hidden.
 */
export function isStoredByService(
  app: App,
  kind: Operation['kind'],
  type: string,
  fields: readonly string[],
) {
  if (!familyOf(app, type)!.hasService) return false;
  const all = relationshipsOf(app, type);
  if (kind === 'delete') return !all.some(({ dependent }) => dependent);
  if (kind === 'set' || kind === 'remove') return false;
  if (!all.some((one) => one.kind === 'manyToMany' && fields.includes(one.name))) return true;
  return kind === 'add' && isKeyedByPair(app);
}
