// Members that MikroORM or Kysely mark as internal are used only in the `*internals.ts` files, which have tests for each.
import { relative, resolve } from 'node:path';
import { beforeAll, expect, it } from '@jest/globals';
import ts from 'typescript';

const LEANED_ON = /\/node_modules\/(@mikro-orm|kysely)\//;

/** A source with each way of naming a member, to show that the search finds them. */
const SAMPLE = {
  path: resolve('libs/sample.ts'),
  text: `import { type EntityManager, EntityHelper as Helper, wrap } from '@mikro-orm/core';
    import type { Kysely } from 'kysely';
    export function sample(em: EntityManager | undefined, kysely: Kysely<unknown>) {
      const { __em: own, __meta } = wrap({}, true);
      return [own, __meta, em?.getContext(), em?.['applyFilters'], em?.fork(), kysely.getExecutor(), Helper];
    }`,
};

function programOf(config: string): ts.Program {
  const { fileNames, options } = ts.getParsedCommandLineOfConfigFile(config, undefined, {
    ...ts.sys,
    onUnRecoverableConfigFileDiagnostic() {},
  })!;
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (path) => (path === SAMPLE.path ? SAMPLE.text : readFile(path));
  return ts.createProgram([...fileNames, SAMPLE.path], options, host);
}

const isMarked = (node: ts.Node) =>
  !ts.isSourceFile(node) && node.getFullText().slice(0, node.getLeadingTriviaWidth()).includes('@internal');

const isInternal = (declaration: ts.Node) =>
  LEANED_ON.test(declaration.getSourceFile().fileName) &&
  (isMarked(declaration) || isMarked(declaration.parent));

function symbolOf(node: ts.Identifier | ts.StringLiteral, checker: ts.TypeChecker): ts.Symbol | undefined {
  const { parent } = node;
  if (ts.isBindingElement(parent) && ts.isObjectBindingPattern(parent.parent))
    return node === (parent.propertyName ?? parent.name)
      ? checker.getTypeAtLocation(parent.parent).getProperty(node.text)
      : undefined;
  if (ts.isStringLiteral(node))
    return ts.isElementAccessExpression(parent)
      ? checker.getTypeAtLocation(parent.expression).getNonNullableType().getProperty(node.text)
      : undefined;
  const symbol = checker.getSymbolAtLocation(node);
  return symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}

/** The names of all internal declarations. To resolve only those names spares checking the types of most code. */
function suspectsIn(program: ts.Program): Set<string> {
  const names = new Set<string>();
  function visit(node: ts.Node) {
    const name = ts.getNameOfDeclaration(node as ts.Declaration);
    if (name && ts.isIdentifier(name) && isInternal(node)) names.add(name.text);
    ts.forEachChild(node, visit);
  }
  for (const source of program.getSourceFiles())
    if (LEANED_ON.test(source.fileName) && source.text.includes('@internal')) ts.forEachChild(source, visit);
  return names;
}

function internalsIn(source: ts.SourceFile, checker: ts.TypeChecker, suspects: Set<string>): string[] {
  const found = new Set<string>();
  (function visit(node: ts.Node) {
    const isName = ts.isIdentifier(node) || ts.isStringLiteral(node);
    const symbol = isName && suspects.has(node.text) && symbolOf(node, checker);
    // A method counts as public if one of its overloads is.
    if (symbol && symbol.declarations?.length && symbol.declarations.every(isInternal))
      found.add(symbol.name);
    ts.forEachChild(node, visit);
  })(source);
  return [...found];
}

/** The internal members that each file uses, if it uses any. */
const uses = new Map<string, string[]>();

beforeAll(() => {
  const program = programOf('tsconfig.build.json');
  const [checker, suspects] = [program.getTypeChecker(), suspectsIn(program)];
  for (const path of program.getRootFileNames()) {
    const found = internalsIn(program.getSourceFile(path)!, checker, suspects);
    if (found.length > 0) uses.set(relative('.', path), found);
  }
}, 300_000);

it('finds an internal member however it is named', () => {
  expect(uses.get(relative('.', SAMPLE.path))).toEqual([
    'EntityHelper',
    '__em',
    '__meta',
    'getContext',
    'applyFilters',
    'getExecutor',
  ]);
});

it('finds none outside the files for them', () => {
  const strays = [...uses].filter(
    ([path]) => !path.endsWith('internals.ts') && resolve(path) !== SAMPLE.path,
  );
  expect(Object.fromEntries(strays)).toEqual({});
});
