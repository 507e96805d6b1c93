import js from '@eslint/js';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

const LIBRARY = 'libs/jsonapi/src';
const TESTS = ['test/**', '**/*.spec.ts'];

const NEST = {
  group: ['@nestjs/*', 'express', 'fastify'],
  message: 'Only nest/ and openapi/ know Nest and HTTP.',
};
const ORM = {
  group: ['@mikro-orm/*', 'kysely', 'pg'],
  message: 'Only storage/mikro-orm/ and graph/mikro-orm/ know the ORM.',
  allowTypeImports: true,
};
const NODE = { group: ['node:*'], message: 'This code also runs in a browser.' };

const forbid = (folders, ...patterns) => ({
  files: folders.map((folder) => `${LIBRARY}/${folder}/**`),
  ignores: TESTS,
  rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
});

/** Each folder may import values only from those named. A request goes one way: parse, plan, run, render. */
const BROWSER = ['support', 'document', 'expressions'];
const GRAPH = [...BROWSER, 'errors', 'graph'];
const PLAN = [...GRAPH, 'query', 'request', 'context', 'definitions'];
const BORDERS = {
  support: [],
  document: ['support'],
  expressions: ['support'],
  client: BROWSER,
  errors: BROWSER,
  graph: GRAPH,
  query: GRAPH,
  request: GRAPH,
  context: [...GRAPH, 'request'],
  definitions: PLAN,
  storage: PLAN,
  services: [...PLAN, 'storage'],
  response: [...PLAN, 'storage', 'services'],
  endpoints: [...PLAN, 'storage', 'services', 'response'],
};
const zones = Object.entries(BORDERS).map(([folder, allowed]) => ({
  target: `${LIBRARY}/${folder}`,
  from: LIBRARY,
  except: [...new Set([folder, ...allowed])].map((name) => `./${name}`),
}));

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
  forbid(Object.keys(BORDERS), NEST, ORM),
  forbid([...BROWSER, 'client'], NEST, ORM, NODE),
  forbid(['storage/mikro-orm', 'graph/mikro-orm'], NEST),
);
