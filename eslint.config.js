import js from '@eslint/js';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

const LIBRARY = 'libs/jsonapi/src';
const TESTS = ['test/**', '**/*.spec.ts'];

const HTTP = {
  group: ['@nestjs/platform-*', 'express', 'fastify', 'rxjs'],
  message: 'Only http/ knows HTTP objects.',
};
const ORM = {
  group: ['@mikro-orm/*', 'kysely', 'pg'],
  message: 'Only storage/mikro-orm/ and graph/mikro-orm/ know the ORM.',
  allowTypeImports: true,
};
const INSIDE_NEST = {
  regex: '^@nestjs/[^/]+/',
  message: 'Only support/nest-internals.ts reaches inside a package of Nest.',
};
const SERVER = { group: ['node:*', '@nestjs/*'], message: 'This code also runs in a browser.' };

const LONG_LIVED = {
  selector: ":matches(AssignmentExpression[left.type='MemberExpression'], PropertyDefinition) > :function",
  message:
    'Name the function first. V8 makes one that is assigned to a member in its old generation, where it keeps a whole request until the next full collection.',
};

const inLibrary = (folders) => folders.map((folder) => `${LIBRARY}/${folder}`);
const forbid = (folders, ...patterns) => ({
  files: folders.map((folder) => `${folder}/**`),
  ignores: TESTS,
  rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
});

/** From the bottom up. A folder may import values only from its own layer and those before it. */
const LAYERS = [
  ['support', 'errors'],
  ['graph'],
  ['query', 'request'],
  ['definitions'],
  ['plans', 'rules'],
  ['storage'],
  ['reading'],
  ['writing'],
  ['services'],
  ['response'],
  ['operations'],
  ['http'],
  ['openapi', 'testing'],
];
const layersAfter = (folder) => ({
  regex: `^(\\.\\./)+(${LAYERS.slice(LAYERS.findIndex((layer) => layer.includes(folder)) + 1)
    .flat()
    .join('|')})/`,
  message: 'A folder calls only into the layers below it.',
  allowTypeImports: true,
});
const zones = [
  { target: 'libs/protocol', from: ['libs/jsonapi', 'libs/client', 'libs/cli'] },
  { target: 'libs/client', from: ['libs/jsonapi', 'libs/cli'] },
  { target: 'libs/jsonapi', from: ['libs/client', 'libs/cli'] },
];

export default defineConfig(
  { ignores: ['dist', '.data', 'coverage', 'tmp'] },
  js.configs.recommended,
  {
    files: ['**/*.{js,mjs}'],
    rules: { 'no-undef': 'off' },
  },
  {
    files: ['**/*.ts'],
    extends: [tseslint.configs.recommended],
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['{src,libs,apps}/**/*.ts'],
    ignores: TESTS,
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { project: './tsconfig.build.json' } },
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts', '.js'] } })],
    },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/no-invalid-void-type': 'error',
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    // Entities refer to each other, so the sample is free of this rule.
    files: ['{src,libs}/**/*.ts'],
    ignores: TESTS,
    rules: {
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      'import-x/no-restricted-paths': ['error', { zones }],
    },
  },
  {
    files: [
      `${LIBRARY}/{graph/mikro-orm,storage,request,plans,rules,reading,writing,services,operations}/**/*.ts`,
    ],
    ignores: TESTS,
    rules: { 'no-restricted-syntax': ['error', LONG_LIVED] },
  },
  {
    // The core rule, since each folder below sets the options of the TypeScript one anew.
    files: ['{src,libs,apps}/**/*.ts'],
    ignores: [...TESTS, `${LIBRARY}/support/nest-internals.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns: [INSIDE_NEST] }] },
  },
  LAYERS.slice(0, -2)
    .flat()
    .map((folder) => forbid(inLibrary([folder]), HTTP, ORM, layersAfter(folder))),
  ['storage', 'graph'].map((folder) => forbid(inLibrary([`${folder}/mikro-orm`]), HTTP, layersAfter(folder))),
  forbid(inLibrary(['http']), ORM, layersAfter('http')),
  forbid(['libs/protocol', 'libs/client'], HTTP, ORM, SERVER),
);
