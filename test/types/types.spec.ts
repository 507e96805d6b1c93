// The files beside this one are never run. They must compile, and each `@ts-expect-error` in them must be one.
import { spawnSync } from 'node:child_process';
import { expect, it } from '@jest/globals';

it('compiles what should compile, and nothing else', () => {
  const tsc = ['node_modules/typescript/bin/tsc', '--project', 'test/types'];
  const { stdout, status } = spawnSync(process.execPath, tsc, { encoding: 'utf8' });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
}, 300_000);
