import { camelCase, kebabCase, pascalCase, snakeCase } from 'change-case';

/** A function gets the name in camelCase. */
export type NamingStyle =
  'camelCase' | 'PascalCase' | 'kebab-case' | 'snake_case' | ((name: string) => string);

const camel = (name: string) => camelCase(name, { mergeAmbiguousCharacters: true });

const STYLES = {
  camelCase: camel,
  PascalCase: (name: string) => pascalCase(name, { mergeAmbiguousCharacters: true }),
  'kebab-case': kebabCase,
  snake_case: snakeCase,
};

export function spell(name: string, style: NamingStyle = 'camelCase'): string {
  return typeof style === 'function' ? style(camel(name)) : STYLES[style](name);
}
