// Reads compile their own SQL, so an option that a new version of MikroORM adds must be looked at and classed.
import { readFileSync } from 'node:fs';
import { describe, expect, it } from '@jest/globals';
import ts from 'typescript';
import { CLASSES, type Classes, RELATION_OPTIONS } from './metadata-options.js';

const CORE = 'node_modules/@mikro-orm/core';
const DECORATOR_OPTIONS = `${CORE}/metadata/types.d.ts`;
const FILES = [DECORATOR_OPTIONS, `${CORE}/typings.d.ts`, `${CORE}/utils/Configuration.d.ts`];

const program = ts.createProgram(FILES, {
  module: ts.ModuleKind.NodeNext,
  lib: ['lib.es2023.d.ts'],
  types: [],
});
const checker = program.getTypeChecker();
const exportsOf = (file: string) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!);

const isData = ({ flags, valueDeclaration }: ts.Symbol) =>
  !(flags & ts.SymbolFlags.Method) &&
  !(valueDeclaration && ts.getCombinedModifierFlags(valueDeclaration) & ts.ModifierFlags.Private);

/** The public members of a type that hold data, inherited ones too. */
function membersOf(typeName: string): string[] {
  const symbol = FILES.flatMap(exportsOf).find(({ name }) => name === typeName);
  if (!symbol) throw new Error(`MikroORM no longer has the type ${typeName}.`);
  const members = checker.getPropertiesOfType(checker.getDeclaredTypeOfSymbol(symbol));
  return members.filter(isData).map(({ name }) => name);
}

const words = (text: string) => text.match(/\w+/g) ?? [];
const namesIn = (...groups: (Record<string, string> | undefined)[]) =>
  groups.flatMap((group) => Object.values(group ?? {}).flatMap(words));
const without = (names: string[], others: string[]) => names.filter((name) => !others.includes(name));

/** The words of a test's code and titles. Those of its comments do not count. */
function wordsOfTest(file: string): string[] {
  const source = ts.createSourceFile(
    file,
    readFileSync(`test/${file}.spec.ts`, 'utf8'),
    ts.ScriptTarget.Latest,
  );
  return words(ts.createPrinter({ removeComments: true }).printFile(source).toLowerCase());
}

describe.each(Object.entries<Classes>(CLASSES))('the options of %s', (_name, classes) => {
  const { types, honoured, refused, noBearing, derived } = classes;
  const members = [...new Set(types.flatMap(membersOf))];
  const classed = namesIn(honoured, refused, noBearing, derived);

  it('are each honoured, refused or without bearing', () => {
    expect(without(members, classed)).toEqual([]);
  });

  it('are all still there', () => {
    expect(without(classed, members)).toEqual([]);
  });

  it('have one class each', () => {
    expect(classed.filter((name, place) => classed.indexOf(name) !== place)).toEqual([]);
    expect(without(Object.keys(derived ?? {}), namesIn(honoured, refused, noBearing))).toEqual([]);
  });

  it('appear in the tests that are said to show them', () => {
    const missing = [honoured, refused ?? {}].flatMap(Object.entries).flatMap(([file, names]) => {
      const mentioned = wordsOfTest(file);
      return words(names).flatMap((name) =>
        mentioned.includes(name.toLowerCase()) ? [] : `${name} in ${file}`,
      );
    });
    expect(missing).toEqual([]);
  });
});

it('knows every type of options that a decorator takes', () => {
  const declared = exportsOf(DECORATOR_OPTIONS).flatMap(({ name }) => (name.endsWith('Options') ? name : []));
  const known = Object.values(CLASSES).flatMap(({ types }) => types);
  expect(without(declared, known)).toEqual([]);
});

it.each(Object.entries(RELATION_OPTIONS))('knows which options %s has', (typeName, names) => {
  expect(without(membersOf(typeName), membersOf('ReferenceOptions')).sort()).toEqual(words(names).sort());
});
