// Installs the dependencies if they are missing or stale, and with --build builds what has changed.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const changedAt = (path) => (existsSync(path) ? statSync(path).mtimeMs : 0);
const filesIn = (folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
const run = (command) => execSync(command, { stdio: 'inherit' });

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  run('npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error');
}

if (process.argv.includes('--build')) {
  const builtAt = changedAt('dist/apps/sample/src/main.js');
  const sources = ['src', 'libs', 'apps'].flatMap(filesIn);
  if (sources.some((path) => changedAt(path) > builtAt)) run('npm run build');
}
