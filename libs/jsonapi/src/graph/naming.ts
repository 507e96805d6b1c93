import { kebabCase } from 'change-case';
import pluralize from 'pluralize';
import { type NamingStyle, spell } from '../../../protocol/src/index.js';

export interface NamingOptions {
  readonly types?: NamingStyle;
  /** Unless said, a field keeps its property's name in camelCase. */
  readonly fields?: NamingStyle;
  /** Unless said, a path is spelled as its type or field is. */
  readonly paths?: NamingStyle;
  /** On unless said. */
  readonly plural?: boolean | { readonly types?: boolean; readonly paths?: boolean };
  /** Plurals of your own, by class name: `{ Person: 'Persons' }`. */
  readonly plurals?: Readonly<Record<string, string>>;
}

export interface Naming {
  type(className: string): string;
  collectionPath(className: string, ownType: string | undefined): string;
  field(property: string): string;
  relationshipPath(name: string): string;
}

export function createNaming({
  types,
  fields,
  paths,
  plural = true,
  plurals = {},
}: NamingOptions = {}): Naming {
  const pluralTypes = typeof plural === 'boolean' ? plural : (plural.types ?? true);
  const pluralPaths = typeof plural === 'boolean' ? plural : (plural.paths ?? true);
  const numbered = (name: string, isPlural: boolean) =>
    isPlural ? (Object.hasOwn(plurals, name) ? String(plurals[name]) : pluralize(name)) : name;
  const respell = (name: string) => (paths ? spell(name, paths) : name);
  return {
    type: (className) => spell(numbered(className, pluralTypes), types),
    collectionPath: (className, ownType) =>
      ownType === undefined ? spell(numbered(className, pluralPaths), paths ?? types) : respell(ownType),
    // A name such as `imageURL` is camelCase already, and stays as its author wrote it.
    field: (property) =>
      !fields && /^[a-z][a-zA-Z\d]*$/.test(property) ? property : spell(property, fields),
    relationshipPath: respell,
  };
}

/** The spellings of a path that are accepted: its own, and kebab-case, since most clients use that. */
export function spellingsOf(path: string): string[] {
  const inKebabCase = path.split('/').map((segment) => kebabCase(segment));
  return [...new Set([path, inKebabCase.join('/')])];
}
