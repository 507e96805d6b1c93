// A new Nest app outside the checkout, which installs the library as a user would.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { freePort } from '../support/postgres.mjs';

const HERE = dirname(fileURLToPath(import.meta.url));
const CHECKOUT = join(HERE, '../..');
const manifest = JSON.parse(readFileSync(join(CHECKOUT, 'package.json'), 'utf8'));
const { devDependencies } = manifest;

const NEST = ['@nestjs/common', '@nestjs/core', '@nestjs/platform-express'];
const TOOLS = ['reflect-metadata', 'rxjs', 'typescript', '@types/node'];
export const ORM = ['@mikro-orm/core', '@mikro-orm/decorators', '@mikro-orm/nestjs', '@mikro-orm/postgresql'];
export const NEST_11 = '11.2';

/** The development dependencies that the build needs. npm would install the others too, which takes most of the time. */
const FOR_THE_BUILD =
  /^(@(mikro-orm|electric-sql|types)\/|@nestjs\/(?!cli)|@opentelemetry\/api|@jest\/globals|(typescript|class-validator|reflect-metadata|rxjs|pg)$)/;

const TSCONFIG = {
  compilerOptions: {
    target: 'ES2023',
    module: 'nodenext',
    types: ['node'],
    strict: true,
    isolatedModules: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    skipLibCheck: true,
    rootDir: 'src',
    outDir: 'dist',
  },
  include: ['src'],
};

/** Gives what a command prints. If it fails, the error has that too. */
export function runIn(cwd, command, parameters, env = {}) {
  try {
    const options = { cwd, env: { ...process.env, ...env }, encoding: 'utf8', stdio: 'pipe' };
    return execFileSync(command, parameters, options);
  } catch (error) {
    error.message += `\n${error.stdout}`;
    throw error;
  }
}

/** A folder that is removed when this process ends. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'jsonapi-package-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function install(folder, packages) {
  runIn(folder, 'npm', [
    'install',
    '--prefer-offline',
    '--no-audit',
    '--no-fund',
    '--include=dev',
    ...packages,
  ]);
}

/** The path of what `npm pack` makes of the library. It packs a copy with no scripts, so as not to build it each time. */
export function packed() {
  runIn(CHECKOUT, process.execPath, ['scripts/ensure.mjs', '--build']);
  const folder = temporaryFolder();
  for (const path of ['dist', 'docs', 'README.md', 'LICENSE'])
    cpSync(join(CHECKOUT, path), join(folder, path), { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  return join(folder, runIn(folder, 'npm', ['pack', '--silent']).trim());
}

/** The URL of a git repository with the checkout's files as they are now, committed or not. */
export function gitUrl() {
  const folder = temporaryFolder();
  const files = runIn(CHECKOUT, 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of files.split('\0').filter((name) => name && existsSync(join(CHECKOUT, name))))
    cpSync(join(CHECKOUT, file), join(folder, file));
  const needed = Object.entries(devDependencies).filter(([name]) => FOR_THE_BUILD.test(name));
  writeFileSync(
    join(folder, 'package.json'),
    JSON.stringify({ ...manifest, devDependencies: Object.fromEntries(needed) }),
  );
  const git = (...parameters) => runIn(folder, 'git', parameters);
  git('init', '--quiet');
  git('add', '--all');
  git('-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '--quiet', '--message=Snapshot');
  return `git+${pathToFileURL(folder)}`;
}

/** Runs a shell command that starts a server on `PORT`, and gives its `origin` and a way to `stop` it. */
export async function startServer(folder, command, env) {
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  const child = spawn('sh', ['-c', command], {
    cwd: folder,
    detached: true, // A group of its own, so that what the command starts ends with it.
    env: { ...process.env, PORT: String(port), ...env },
  });
  const exited = once(child, 'exit');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const end = () => child.exitCode === null && child.signalCode === null && process.kill(-child.pid);
  process.on('exit', end).once('SIGINT', () => process.exit(130));
  const stop = async () => void (end(), await exited);

  for (const deadline = Date.now() + 120_000; child.exitCode === null && Date.now() < deadline;) {
    if (await fetch(origin).then(Boolean, () => false)) return { origin, stop };
    await sleep(100);
  }
  await stop();
  throw new Error(`The app did not start:\n${output}`);
}

/**
 * Makes an app with the sources in `app/src`, and installs its dependencies.
 * - `library`: what npm installs the library from, `packed()` or `gitUrl()`.
 * - `packages`: what it needs besides Nest. A name with no version gets the one that this project is tested with.
 * - `nest`: a version of Nest in place of that one. `type`: `module` or `commonjs`.
 */
export function newApp({ library = packed(), packages = ORM, nest, type = 'module' } = {}) {
  const folder = temporaryFolder();
  function write(path, text) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  write('package.json', JSON.stringify({ name: 'new-app', private: true, type }));
  write('tsconfig.json', JSON.stringify(TSCONFIG));
  cpSync(join(HERE, 'app'), folder, { recursive: true });

  const pinned = (name) => (name in devDependencies ? `${name}@${devDependencies[name]}` : name);
  const framework = NEST.map((name) => (nest ? `${name}@${nest}` : name));
  install(folder, [library, ...[...framework, ...TOOLS, ...packages].map(pinned)]);

  return {
    folder,
    write,
    /** Runs a command in the app's folder, and gives what it prints. */
    run: (command, parameters = [], env) => runIn(folder, command, parameters, env),
    build: () => runIn(folder, process.execPath, ['node_modules/typescript/bin/tsc']),
    /** Runs `dist/main.js` on a free port, and gives its `origin` and a way to `stop` it. */
    start: (env) => startServer(folder, `exec "${process.execPath}" dist/main.js`, env),
  };
}
