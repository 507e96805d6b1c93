export default {
  roots: ['<rootDir>/test', '<rootDir>/libs', '<rootDir>/src'],
  // The apps in test/package run their own tests, once the package is installed there.
  testMatch: ['**/*.spec.ts', '!**/test/package/**'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['ts-jest', { useESM: true, tsconfig: 'test/tsconfig.jest.json' }] },
  moduleNameMapper: {
    '^jsonapi-for-nest$': '<rootDir>/src/index.ts',
    '^jsonapi-for-nest/(.*)$': '<rootDir>/src/$1.ts',
    // Sources name each other by their compiled names.
    '^(\\.{1,2}/.*)\\.js$': '$1',
    // Fastify's middleware plugin requires version 9, an ES module, which Jest cannot require before Node 24.9.
    '^path-to-regexp$': '<rootDir>/node_modules/path-to-regexp',
  },
  globalSetup: '<rootDir>/test/support/global-setup.mjs',
  globalTeardown: '<rootDir>/test/support/global-teardown.mjs',
  reporters: ['default', '<rootDir>/test/support/summary-reporter.mjs'],
  testTimeout: 60_000,
  // Each test file loads Nest and MikroORM anew, and Node never frees those modules.
  workerIdleMemoryLimit: '1GB',
  maxWorkers: 2,
};
