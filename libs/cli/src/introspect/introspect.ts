import { resolve } from 'node:path';
import { type Command, Failure, parse, UsageError } from '../command.js';
import { writeFiles } from '../files.js';
import { shownUrl } from '../passwords.js';
import { readDatabase } from './database.js';
import { buildEntities } from './members.js';
import { printEntities } from './print-entities.js';
import { selectTables } from './selection.js';
import { section, summaryOf } from './summary.js';
import type { Report } from './tables.js';
import { parseKeys } from './wishes.js';

const HELP = `Usage: jsonapi-for-nest introspect --url <url> --out <folder> [options]

Writes an entity for each table and view of a PostgreSQL database, and an index.ts that
exports them as 'entities'. It only reads the database.

Options:
  --url <url>           postgresql://user:password@host:5432/database (default: $DATABASE_URL)
  --out <folder>        Where the files go, such as src/entities
  --writable            Allow POST, PATCH and DELETE on tables with a key (default: read-only)
  --schema <name>       Read only this schema (default: all)
  --exclude <table>     Leave out a table or view, as 'table' or 'schema.table'
  --include <table>     Serve one that would be skipped, such as one whose key looks secret
  --key <name=columns>  Take the id from these columns, as in film_list=id or sales=store,day
  --no-views            Leave out views and materialized views
  --partition-links     Make relationships of foreign keys that only partitions have
  --force               Overwrite files that exist

Repeat --schema, --exclude, --include or --key for more.`;

const OPTIONS = {
  url: { type: 'string' },
  out: { type: 'string' },
  writable: { type: 'boolean' },
  schema: { type: 'string', multiple: true },
  exclude: { type: 'string', multiple: true },
  include: { type: 'string', multiple: true },
  key: { type: 'string', multiple: true },
  'no-views': { type: 'boolean' },
  'partition-links': { type: 'boolean' },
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

export const introspect: Command = {
  summary: 'Write resources for the tables and views of a PostgreSQL database',
  help: HELP,
  async run(args, { cwd, env, print }) {
    const { values } = parse(args, OPTIONS);
    const url = databaseUrl(values.url ?? env.DATABASE_URL);
    if (!values.out) throw new UsageError('Name a folder for the files with --out.');
    const [out, writable] = [resolve(cwd, values.out), !!values.writable];
    const wishes = {
      ...values,
      writable,
      keys: parseKeys(values.key),
      views: !values['no-views'],
      partitionLinks: !!values['partition-links'],
    };

    const report: Report = { skipped: [], hidden: [], ids: [], digests: [], notes: [] };
    const { tables, pivots } = await readDatabase(url, (catalogue, exists) =>
      selectTables(catalogue, wishes, exists, report),
    );
    const entities = buildEntities(tables, pivots, report);
    if (entities.length === 0) {
      const problem = `${shownUrl(url)} has no table that can be a resource.`;
      throw new Failure([problem, ...section('Skipped:', report.skipped)].join('\n'));
    }
    writeFiles(printEntities(entities, out, writable), cwd, values.force);
    print(summaryOf({ url, cwd, out, writable, entities, pivots, report }));
  },
};
