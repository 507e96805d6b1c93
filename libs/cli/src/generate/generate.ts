import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { importOf } from '../code.js';
import { type Command, Failure, parse, unknown, UsageError } from '../command.js';
import { importPath, sourceFolder, writeFiles } from '../files.js';
import { isReservedClass, kebab, pascal, singular } from '../names.js';
import { definitionFile, resourceFile, serviceFile } from './templates.js';

const HELP = `Usage: jsonapi-for-nest generate <resource|definition|service> <name> [options]

Writes a starting file. The name may be in any case: InvoiceLine, invoice-line, invoice_line.

  resource    An entity that is served as a resource
  definition  The hooks of a resource that exists
  service     A service that wraps the built-in one of a resource that exists

Options:
  --out <folder>  Where the file goes (default: src/<name> for a resource, else beside the resource)
  --force         Overwrite the file if it exists`;

const OPTIONS = { out: { type: 'string' }, force: { type: 'boolean' } } as const;

interface Starter {
  readonly className: string;
  readonly path: string;
  readonly text: string;
  /** Where the class must be listed. */
  readonly next: string;
}

function sourcesIn(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return /^(\.|node_modules$|dist$)/.test(entry.name) ? [] : sourcesIn(path);
    return entry.isFile() && /(?<!\.(d|spec|test))\.ts$/.test(entry.name) ? [path] : [];
  });
}

/** The class that the user means, which `introspect` may have made singular or given a suffix. */
function findResource(given: string, cwd: string): { name: string; path: string } {
  const folder = sourceFolder(cwd);
  const classes = sourcesIn(folder).flatMap((path) =>
    [...readFileSync(path, 'utf8').matchAll(/\bexport (?:abstract )?class (\p{ID_Continue}+)/gu)].map(
      ([, name = '']) => ({ name, path }),
    ),
  );
  for (const wanted of [given, singular(given), `${singular(given)} entity`].map(pascal)) {
    const found = classes.filter(({ name }) => name.toLowerCase() === wanted.toLowerCase());
    const entities = found.filter(({ path }) => /\.(entity|resource)\.ts$/.test(path));
    const [first, second] = entities.length > 0 ? entities : found;
    if (first && second) {
      const [one, other] = [first, second].map(({ path }) => relative(cwd, path));
      throw new Failure(
        `Both ${one} and ${other} export ${first.name}. Run this in the folder of the one you mean.`,
      );
    }
    if (first) return first;
  }
  throw new Failure(
    `No file under ${relative(cwd, folder) || 'this folder'} exports a class ${pascal(given)}. ` +
      `Make it with: jsonapi-for-nest generate resource ${kebab(given)}`,
  );
}

function resource(given: string, cwd: string, out: string | undefined): Starter {
  const className = pascal(given);
  if (!/^[A-Z][a-zA-Z\d]*$/.test(className))
    throw new UsageError(
      'A resource is named in ASCII letters and digits, since its URL is made from the name.',
    );
  if (isReservedClass(className) || /^Operations?$/.test(className))
    throw new UsageError(
      `The name ${className} is taken by JavaScript, MikroORM or this library. Choose another.`,
    );
  return {
    className,
    path: join(out ?? join(sourceFolder(cwd), kebab(given)), `${kebab(given)}.entity.ts`),
    text: resourceFile(className),
    next: "the 'entities' of MikroOrmModule, and create its table with a migration",
  };
}

function provider(kind: string, template: (name: string, from: string) => string): typeof resource {
  return (given, cwd, out) => {
    const { name, path } = findResource(given, cwd);
    const folder = out ?? dirname(path);
    return {
      className: name + pascal(kind),
      path: join(folder, `${kebab(name)}.${kind}.ts`),
      text: template(name, importPath(folder, path)),
      next: "the 'providers' of a module",
    };
  };
}

const KINDS = new Map([
  ['resource', resource],
  ['definition', provider('definition', definitionFile)],
  ['service', provider('service', serviceFile)],
]);

export const generate: Command = {
  summary: 'Write a starting file for a resource, a definition or a service',
  help: HELP,
  run(args, { cwd, print }) {
    const { values, positionals } = parse(args, OPTIONS, 2);
    const [kind, name] = positionals;
    if (!kind) throw new UsageError(`Say what to generate: ${[...KINDS.keys()].join(', ')}.`);
    const make = KINDS.get(kind);
    if (!make) throw unknown('kind', kind, [...KINDS.keys()]);
    if (!name) throw new UsageError(`Name the resource, as in: generate ${kind} invoice-line`);
    if (!/^\p{L}[\p{L}\p{M}\d _-]*$/u.test(name))
      throw new UsageError('A name starts with a letter and is no path. Choose the folder with --out.');

    const starter = make(name, cwd, values.out && resolve(cwd, values.out));
    writeFiles([starter], cwd, values.force);
    print(`Wrote ${relative(cwd, starter.path)}. Add ${starter.className} to ${starter.next}:\n`);
    print(`  ${importOf([starter.className], importPath(sourceFolder(cwd), starter.path))}`);
  },
};
