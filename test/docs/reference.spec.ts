// The reference names all that is public. The names come from the code, so a new one fails here until it is described.
import { describe, expect, it } from '@jest/globals';
import ts from 'typescript';
import { CATALOGUE } from '../../libs/jsonapi/src/errors/catalogue.js';
import { filesIn, proseOf, read } from './markdown.js';

/** The page for each entry point but the main one, which has all the others. */
const PAGES = { client: 'client', document: 'documents', openapi: 'openapi', testing: 'testing' };
const ENTRIES = ['index', ...Object.keys(PAGES)];
/** The exports whose members a user writes or calls, besides options. */
const WITH_MEMBERS =
  /Options$|^(Limits|Endpoints|ResourceDefinition|JsonApiContext|F\w+Function|Converter|Upload|FieldNotes|Client)$/;
const BUILDERS = /^(filters|sorts|includes)$/;

// Other packages are not loaded, which is quicker, and leaves their options out.
const settings = { module: ts.ModuleKind.NodeNext, lib: ['lib.es2023.d.ts'], types: [], strict: true };
const host = ts.createCompilerHost(settings);
host.resolveModuleNameLiterals = (names, from) =>
  names.map(({ text }) =>
    text.startsWith('.') ? ts.resolveModuleName(text, from, settings, host) : { resolvedModule: undefined },
  );
const program = ts.createProgram(
  ENTRIES.map((entry) => `src/${entry}.ts`),
  settings,
  host,
);
const checker = program.getTypeChecker();

const exportsOf = (entry: string) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(`src/${entry}.ts`)!)!);

const isOurs = ({ declarations = [] }: ts.Symbol) =>
  declarations.every((one) => !program.isSourceFileDefaultLibrary(one.getSourceFile()));
const membersOf = (type: ts.Type) => type.getNonNullableType().getProperties().filter(isOurs);

/** The types of options that a declaration names. The module's own have their page, wherever they are passed. */
function nestedIn(node: ts.Node): ts.Type[] {
  if (ts.isTypeReferenceNode(node) && /^(?!JsonApi)\w+(Options|Configuration)$/.test(node.typeName.getText()))
    return [checker.getTypeFromTypeNode(node)];
  return node.getChildren().flatMap(nestedIn);
}

/** The members of an object of options, and those of the options inside it. */
const optionsIn = (type: ts.Type): string[] =>
  membersOf(type).flatMap(({ name, declarations = [] }) => [
    name,
    ...declarations.flatMap(nestedIn).flatMap(optionsIn),
  ]);

/** A function's options are in a parameter that is called so, or that it takes apart. */
const takesOptions = ({ name }: ts.Symbol) => /^(options|configuration|paging|__\d+)$/.test(name);

function namesUnder(exported: ts.Symbol): string[] {
  const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
  const value = checker.getTypeOfSymbol(symbol);
  const isConstant = symbol.flags & (ts.SymbolFlags.Enum | ts.SymbolFlags.Variable);
  if (WITH_MEMBERS.test(exported.name))
    return optionsIn(isConstant ? value : checker.getDeclaredTypeOfSymbol(symbol));
  return value.getCallSignatures().flatMap((signature) => {
    if (BUILDERS.test(exported.name)) return membersOf(signature.getReturnType()).map(({ name }) => name);
    return signature.parameters
      .filter(takesOptions)
      .flatMap((one) => optionsIn(checker.getTypeOfSymbol(one)));
  });
}

/** The words that pages set as code. */
const codeIn = (pages: string[]) =>
  new Set(
    pages.flatMap(
      (page) =>
        proseOf(page)
          .match(/`[^`]+`/g)
          ?.join()
          .match(/[\w-]+/g) ?? [],
    ),
  );

const EXPORTS = 'docs/reference/exports.md';
const own = (entry: string) => `docs/reference/${PAGES[entry]}.md`;
const shared = filesIn('docs/reference', /\.md$/).filter(
  (page) => page !== EXPORTS && !Object.keys(PAGES).map(own).includes(page),
);

describe.each(ENTRIES)('the entry point %s', (entry) => {
  it('has its exports listed, and no others', () => {
    const start = entry === 'index' ? /^\| \[\w/ : new RegExp(`^\\| \\[\`/${entry}\``);
    const rows = read(EXPORTS)
      .split('\n')
      .filter((row) => start.test(row));
    const listed = rows.flatMap((row) => row.split('|')[2].match(/\w+/g));
    expect(listed.sort()).toEqual(
      exportsOf(entry)
        .map(({ name }) => name)
        .sort(),
    );
  });

  it('has each option, hook, flag and builder function described', () => {
    const described = codeIn(entry === 'index' ? shared : [own(entry)]);
    const names = exportsOf(entry)
      .filter(({ name }) => entry === 'index' || !BUILDERS.test(name))
      .flatMap((one) => namesUnder(one).map((name) => [one.name, name]));
    expect(names).not.toEqual([]);
    expect(names.filter(([, name]) => !described.has(name)).map((path) => path.join('.'))).toEqual([]);
  });
});

it('finds the names of every kind', () => {
  const found = exportsOf('index').flatMap(namesUnder);
  const options = ['guardToMany', 'plurals', 'related', 'statementMs', 'toMany', 'maxBytes', 'maxSize'];
  const others = ['onWritten', 'GetAll', 'hasAll', 'descending'];
  expect([...options, ...others].filter((name) => !found.includes(name))).toEqual([]);
});

it('has a row for each error code, and for no other', () => {
  const rows = read('docs/reference/errors.md').matchAll(/^\| (\d{3}) +\| `([a-z-]+)` +\|/gm);
  expect([...rows].map(([, status, code]) => `${status} ${code}`).sort()).toEqual(
    Object.entries(CATALOGUE)
      .map(([code, [status]]) => `${status} ${code}`)
      .sort(),
  );
});

it('has each flag of the command line described', () => {
  const described = codeIn(['docs/reference/command-line.md']);
  const flags = filesIn('libs/cli/src', /(?<!\.spec)\.ts$/).flatMap(
    (file) => read(file).match(/(?<=^ {2})--[a-z-]+/gm) ?? [],
  );
  expect(flags).toContain('--writable');
  expect(flags.filter((flag) => !described.has(flag))).toEqual([]);
});
