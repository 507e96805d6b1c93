// Draws an app as plain data: folders in a tree, notes in folders, and tags that labels put on one of the two.
import type { Dice } from '../writes/dice.js';

/** An entity with its subtype, if it has one. */
export interface Family {
  name: string;
  /** A `tenantSlug` is unique only within a tenant, and a `pair` is the two links of a pivot row. */
  id: 'key' | 'slug' | 'tenantSlug' | 'pair';
  inheritance?: 'singleTable' | 'tablePerType';
  hasSecondResource?: boolean;
  /** Without this the family has no `onAuthorize` for drawn rules. */
  hasRules?: boolean;
  /** What its `onWriting` does. */
  hook?: 'nothing' | 'stamp';
  /** A subscriber of the ORM gives each new row the number of rows before it, as `tally`. */
  hasSubscriber?: boolean;
  hasService?: boolean;
}

/** One end of a link. */
export interface Relationship {
  family: string;
  name: string;
  kind: 'toOne' | 'toMany' | 'manyToMany';
  target: string;
  inverse?: string;
  required?: boolean;
  onDelete?: 'set null' | 'cascade' | 'no action';
  dependent?: boolean;
}

export interface App {
  /** The labels are among them only if their table has an entity. */
  families: Family[];
  relationships: Relationship[];
  /** The family that has tags. */
  tagged: string;
  /** The column of the labels that orders the tags. MikroORM takes their key if they have one of their own. */
  position?: 'place' | 'id';
  /** The family whose levels the database view `usage` adds up. Only rules use its link to that view. */
  metered: string;
}

/** The tenant of the caller, and of a new row that names none. */
export const TENANT = 1;

/**
 * The library is known not to hold its rules in these cases, so no draw makes them. Two more are absent from
 * the shape of every app: a subclass that is no resource, and two relationships over one foreign key.
 */
export const KNOWN_HOLES = {
  /** A second resource gets past the rules of a subtype. It gets past those of the first too, so it has none. */
  secondResourceOn: (family: Family) => family.inheritance !== undefined,
  /** MikroORM's own flush puts what `beforeCreate` sets into the wrong table, so the service cannot store it. */
  serviceOn: (family: Family) => family.inheritance === 'tablePerType' && family.hasSubscriber,
  /** A view rule on a link of a pivot entity does not hide the link of the many-to-many. */
  ruleFor: (family: string, entry: string) => family === 'label' && /^(owner|tag)\.view$/.test(entry),
};

function drawFamily(dice: Dice, name: string, isObserved: boolean): Family {
  const family: Family = { name, id: dice.pick(['key', 'key', 'key', 'key', 'key', 'slug', 'tenantSlug']) };
  // The library may store several new rows in one flush, where only the ORM observes them.
  if (isObserved && name !== 'folder' && dice.chance(15)) return { ...family, hasSubscriber: true };
  if (dice.chance(25)) family.inheritance = dice.pick(['singleTable', 'tablePerType']);
  if (dice.chance(30) && !KNOWN_HOLES.secondResourceOn(family)) family.hasSecondResource = true;
  if (dice.chance(name === 'folder' ? 85 : 65)) family.hasRules = true;
  if (isObserved && dice.chance(40)) family.hook = dice.pick(['nothing', 'stamp', 'stamp']);
  if (isObserved && dice.chance(35)) family.hasSubscriber = true;
  if (isObserved && dice.chance(40) && !KNOWN_HOLES.serviceOn(family)) family.hasService = true;
  return family;
}

function drawLink(dice: Dice, family: string, name: string, inverse: string): Relationship[] {
  const required = family !== 'folder' && dice.chance(30);
  const onDelete = dice.pick([required ? 'no action' : 'set null', 'cascade', 'no action'] as const);
  return [
    { family, name, kind: 'toOne', target: 'folder', inverse, required, onDelete },
    {
      family: 'folder',
      name: inverse,
      kind: 'toMany',
      target: family,
      inverse: name,
      dependent: dice.chance(35),
    },
  ];
}

export function drawApp(dice: Dice): App {
  // Half of the apps have no code that could observe a write, since the library takes short cuts there.
  const isObserved = dice.chance(50);
  const families = ['tag', 'folder', 'note'].map((name) => drawFamily(dice, name, isObserved));
  const tagged = dice.pick(['folder', 'note']);
  const relationships: Relationship[] = [
    ...drawLink(dice, 'folder', 'parent', 'children'),
    ...drawLink(dice, 'note', 'folder', 'notes'),
    { family: tagged, name: 'tags', kind: 'manyToMany', target: 'tag', inverse: 'owners' },
    { family: 'tag', name: 'owners', kind: 'manyToMany', target: tagged, inverse: 'tags' },
  ];
  const hasPivotEntity = dice.chance(75);
  if (hasPivotEntity) {
    const hasSlugs = families.some(({ name, id }) => id !== 'key' && [tagged, 'tag'].includes(name));
    const id = !hasSlugs && dice.chance(85) ? 'pair' : 'key';
    families.push({
      name: 'label',
      id,
      hasRules: true,
      ...(isObserved && dice.chance(40) && { hook: 'stamp' }),
    });
    const link = { family: 'label', kind: 'toOne', required: true, onDelete: 'cascade' } as const;
    relationships.push({ ...link, name: 'owner', target: tagged }, { ...link, name: 'tag', target: 'tag' });
  }
  const labels = families.find(({ name }) => name === 'label');
  const position = labels?.id === 'key' ? 'id' : labels && dice.chance(75) ? 'place' : undefined;
  return { families, relationships, tagged, position, metered: dice.pick(['folder', 'note']) };
}

// The types of the family `note` are `note`, its subtype `note-sub`, and its second resource `note-too`.
export const familyName = (type: string) => (type.includes('-') ? type.slice(0, -4) : type);
export const isSubtype = (type: string) => type.endsWith('-sub');
export const isSecondResource = (type: string) => type.endsWith('-too');
export const familyOf = (app: App, type: string) =>
  app.families.find(({ name }) => name === familyName(type));
export const classesOf = ({ name, inheritance }: Family) => (inheritance ? [name, `${name}-sub`] : [name]);
export const typesOf = (family: Family) =>
  family.hasSecondResource ? [family.name, `${family.name}-too`] : classesOf(family);
export const hasSlug = ({ id }: Family) => id === 'slug' || id === 'tenantSlug';

export const relationshipsOf = (app: App, type: string) =>
  app.relationships.filter(({ family }) => family === familyName(type));
export const relationshipOf = (app: App, type: string, name: string) =>
  relationshipsOf(app, type).find((relationship) => relationship.name === name)!;
export const inverseOf = (app: App, { target, inverse }: Relationship) =>
  relationshipOf(app, target, inverse!);

/** The attributes that a client may send. The `pin` is never shown. */
export function attributesOf(app: App, type: string): string[] {
  if (type === 'label') return ['tenant', 'level', ...(app.position === 'place' ? ['place'] : [])];
  if (isSecondResource(type)) return ['level', 'pin'];
  return ['tenant', 'level', 'pin', ...(isSubtype(type) ? ['extra'] : [])];
}

/** The attributes that only the hook and the subscriber set. */
export const READ_ONLY = ['stamp', 'tally'];
