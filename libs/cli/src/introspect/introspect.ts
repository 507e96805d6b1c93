import { join, relative, resolve } from 'node:path';
import { importOf, indent } from '../code.js';
import { type Command, Failure, parse, UsageError } from '../command.js';
import { importExtension, importPath, sourceFolder, writeFiles } from '../files.js';
import { shownUrl } from '../passwords.js';
import { installCommand, readCatalogue } from './database.js';
import type { Entity } from './entity.js';
import { buildEntities } from './members.js';
import { printEntities } from './print-entities.js';
import { chooseEntries, sortTables } from './selection.js';
import type { Report } from './tables.js';

const HELP = `Usage: jsonapi-for-nest introspect --url <url> --out <folder> [options]

Writes an entity for each table of a PostgreSQL database, and an index.ts that exports
them as 'entities'. It only reads the database.

Options:
  --url <url>        postgresql://user:password@host:5432/database (default: $DATABASE_URL)
  --out <folder>     Where the files go, such as src/entities
  --writable         Allow POST, PATCH and DELETE (default: read-only)
  --schema <name>    Read only this schema; repeat it for more (default: all)
  --exclude <table>  Leave out a table, as 'table' or 'schema.table'; repeat it for more
  --force            Overwrite files that exist`;

const OPTIONS = {
  url: { type: 'string' },
  out: { type: 'string' },
  writable: { type: 'boolean' },
  schema: { type: 'string', multiple: true },
  exclude: { type: 'string', multiple: true },
  force: { type: 'boolean' },
} as const;

function databaseUrl(text: string | undefined): URL {
  if (!text) throw new UsageError('Name the database with --url or DATABASE_URL.');
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // An `@` after the host is what a password with a raw `/`, `?` or `#` leaves behind.
  if (
    url &&
    /^postgres(ql)?:$/.test(url.protocol) &&
    url.pathname.length > 1 &&
    !`${url.pathname}${url.hash}`.includes('@')
  )
    return url;
  throw new UsageError(
    'The URL must look like postgresql://user:password@host:5432/database, with signs such as # / ? % in the ' +
      'password percent-encoded.',
  );
}

function section(title: string, rows: readonly (readonly [string, string])[]): string[] {
  const width = Math.min(40, Math.max(0, ...rows.map(([what]) => what.length)));
  return rows.length > 0 ? ['', title, ...rows.map(([what, why]) => `  ${what.padEnd(width)}  ${why}`)] : [];
}

function moduleLines(url: URL, cwd: string, out: string): string {
  const source = sourceFolder(cwd);
  const index = importPath(source, join(out, 'index.ts'));
  const hasParameters = [...url.searchParams.keys()].some((name) => name !== 'schema');
  return [
    importOf(['MikroOrmModule'], '@mikro-orm/nestjs'),
    importOf(['PostgreSqlDriver'], '@mikro-orm/postgresql'),
    importOf(['JsonApiModule'], 'jsonapi-for-nest'),
    importOf(['entities'], importExtension(source) ? index : index.replace(/^(\..*\w)\/index$/, '$1')),
    '',
    'imports: [',
    '  MikroOrmModule.forRoot({',
    '    driver: PostgreSqlDriver,',
    '    clientUrl: process.env.DATABASE_URL,',
    ...(hasParameters ? ['    driverOptions: { connectionString: process.env.DATABASE_URL },'] : []),
    '    entities,',
    '  }),',
    '  JsonApiModule.forRoot(),',
    '],',
  ].join('\n');
}

const movedPaths = (entities: readonly Entity[]) =>
  entities
    .filter(({ type, path }) => type !== path)
    .map(({ table, path }) => [table.id, `is served at /api/${path}`] as const);

export const introspect: Command = {
  summary: 'Write resources for the tables of a PostgreSQL database',
  help: HELP,
  async run(args, { cwd, env, print }) {
    const { values } = parse(args, OPTIONS);
    const url = databaseUrl(values.url ?? env.DATABASE_URL);
    if (!values.out) throw new UsageError('Name a folder for the files with --out.');
    const out = resolve(cwd, values.out);

    const report: Report = { skipped: [], notes: [] };
    const read = chooseEntries(await readCatalogue(url), values, report);
    const { tables, pivots } = sortTables(read, report);
    const entities = buildEntities(tables, pivots, report);
    const skipped = section('Skipped:', report.skipped);
    if (entities.length === 0)
      throw new Failure([`${shownUrl(url)} has no table that can be a resource.`, ...skipped].join('\n'));
    writeFiles(printEntities(entities, out, !!values.writable), cwd, values.force);

    const install = installCommand();
    const what = `${values.writable ? 'writable' : 'read-only'} resource${entities.length > 1 ? 's' : ''}`;
    const lines = [
      `Wrote ${entities.length} ${what} to ${relative(cwd, out) || '.'}.`,
      ...skipped,
      ...section('Notes:', [
        ...pivots.map(
          ({ table, ends }) =>
            [table.id, `is the many-to-many of ${ends[0].target} and ${ends[1].target}`] as const,
        ),
        ...movedPaths(entities),
        ...report.notes,
      ]),
      ...(install ? ['', 'Install what the app needs:', '', indent(install)] : []),
      '',
      "Add these lines to the app's module:",
      '',
      indent(moduleLines(url, cwd, out)),
      '',
      'Then start the app with DATABASE_URL set, and open /api.',
      `Until you add a guard, whoever reaches the app can ${values.writable ? 'read and change' : 'read'} every row.`,
    ];
    print(lines.join('\n'));
  },
};
