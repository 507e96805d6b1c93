import { existsSync, lstatSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { Failure, reasonOf } from './command.js';

export interface File {
  /** Absolute. */
  readonly path: string;
  readonly text: string;
}

const listOf = (files: readonly File[], cwd: string) =>
  files.map(({ path }) => `\n  ${relative(cwd, path)}`).join('');

/** Checks every file before it writes the first. */
export function writeFiles(files: readonly File[], cwd: string, force = false): void {
  const statOf = ({ path }: File) => lstatSync(path, { throwIfNoEntry: false });
  try {
    const folders = files.filter((file) => statOf(file)?.isDirectory());
    if (folders.length > 0)
      throw new Failure(`Nothing was written. A folder is in the way:${listOf(folders, cwd)}`);
    const taken = force ? [] : files.filter(statOf);
    if (taken.length > 0)
      throw new Failure(`Nothing was written. Use --force to overwrite what exists:${listOf(taken, cwd)}`);
    for (const { path, text } of files) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text);
    }
  } catch (error) {
    throw error instanceof Failure ? error : new Failure(`Cannot write: ${reasonOf(error)}`);
  }
}

/** An ES module must name the `.js` of what it imports. The Jest set-up of a CommonJS app cannot resolve that. */
export function importExtension(folder: string): string {
  const manifest = join(folder, 'package.json');
  if (existsSync(manifest)) return /"type"\s*:\s*"module"/.test(readFileSync(manifest, 'utf8')) ? '.js' : '';
  return dirname(folder) === folder ? '.js' : importExtension(dirname(folder));
}

/** How a file in `folder` imports the TypeScript file at `path`. */
export function importPath(folder: string, path: string): string {
  const steps = relative(folder, path).split(sep).join('/').replace(/\.ts$/, importExtension(folder));
  return steps.startsWith('../') ? steps : `./${steps}`;
}

/** Where `app.module.ts` is in an app that Nest's CLI made. */
export const sourceFolder = (cwd: string): string => (existsSync(join(cwd, 'src')) ? join(cwd, 'src') : cwd);
