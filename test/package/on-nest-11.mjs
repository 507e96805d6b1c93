// Runs test files on Nest 11, which it installs outside the checkout: node test/package/on-nest-11.mjs test/module
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import config from '../../jest.config.js';
import { install, NEST_11, temporaryFolder } from './new-app.mjs';

const PARTS = ['common', 'core', 'testing', 'platform-express', 'platform-fastify'];

const folder = temporaryFolder();
writeFileSync(join(folder, 'package.json'), '{}');
install(
  folder,
  PARTS.map((part) => `@nestjs/${part}@${NEST_11}`),
);

const moduleNameMapper = {
  [`^@nestjs/(${PARTS.join('|')})(/.*)?$`]: join(folder, 'node_modules/@nestjs/$1$2'),
  '^(rxjs|reflect-metadata|class-validator)$': '<rootDir>/node_modules/$1',
  ...config.moduleNameMapper,
};
delete moduleNameMapper['^path-to-regexp$']; // Nest 11 brings its own.
const configFile = join(folder, 'jest.json');
writeFileSync(configFile, JSON.stringify({ ...config, rootDir: process.cwd(), moduleNameMapper }));
const parameters = ['test', '--', '--config', configFile, ...process.argv.slice(2)];
process.exitCode = spawnSync('npm', parameters, { stdio: 'inherit' }).status ?? 1;
