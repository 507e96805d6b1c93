import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterEach, beforeEach } from '@jest/globals';
import { run } from '../../libs/cli/src/run.js';

/** An empty folder for each test, and a way to run the command in it. */
export function useTerminal() {
  let cwd = '';
  beforeEach(() => void (cwd = mkdtempSync(join(tmpdir(), 'jsonapi-cli-'))));
  afterEach(() => rmSync(cwd, { recursive: true }));

  return {
    async run(args: string[], env: Record<string, string> = {}) {
      const [printed, warned]: string[][] = [[], []];
      const code = await run(args, {
        cwd,
        env,
        print: (text) => printed.push(text),
        warn: (text) => warned.push(text),
      });
      return { code, out: printed.join('\n'), error: warned.join('\n') };
    },
    path: (name: string) => join(cwd, name),
    read: (name: string) => readFileSync(join(cwd, name), 'utf8'),
    write(name: string, text: string) {
      mkdirSync(dirname(join(cwd, name)), { recursive: true });
      writeFileSync(join(cwd, name), text);
    },
    files: () =>
      (readdirSync(cwd, { recursive: true }) as string[])
        .filter((name) => statSync(join(cwd, name)).isFile())
        .sort(),
  };
}
