// What the user is told once the files are written.
import { join, relative } from 'node:path';
import { importOf, indent } from '../code.js';
import { importExtension, importPath, sourceFolder } from '../files.js';
import { installCommand } from './database.js';
import type { Entity } from './entity.js';
import type { Pivot } from './pivots.js';
import type { Report } from './tables.js';

export function section(
  title: string,
  rows: readonly (readonly [string, string])[],
  ...after: string[]
): string[] {
  const width = Math.min(40, Math.max(0, ...rows.map(([what]) => what.length)));
  const lines = rows.map(([what, why]) => `  ${what.padEnd(width)}  ${why}`);
  return rows.length > 0 ? ['', title, ...lines, ...after] : [];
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

function counted(entities: readonly Entity[], writable: boolean): string {
  const fixed = entities.filter(({ table }) => !writable || table.isVirtual).length;
  const resources = (count: number, kind: string) => `${count} ${kind} resource${count > 1 ? 's' : ''}`;
  return [
    ...(fixed < entities.length ? [resources(entities.length - fixed, 'writable')] : []),
    ...(fixed > 0 ? [resources(fixed, 'read-only')] : []),
  ].join(' and ');
}

export interface Outcome {
  readonly url: URL;
  readonly cwd: string;
  readonly out: string;
  readonly writable: boolean;
  readonly entities: readonly Entity[];
  readonly pivots: readonly Pivot[];
  readonly report: Report;
}

export function summaryOf({ url, cwd, out, writable, entities, pivots, report }: Outcome): string {
  const install = installCommand();
  return [
    `Wrote ${counted(entities, writable)} to ${relative(cwd, out) || '.'}.`,
    ...section('Skipped:', report.skipped),
    ...section('Hidden:', report.hidden, 'A name is only a hint, so check the other columns too.'),
    ...section('Ids that are no plain primary key:', report.ids),
    ...section(
      'Read-only, with a digest of the row as the id:',
      report.digests,
      'Such an id changes when the row does. Duplicate rows are all served, the second with -2 behind its id.',
      'A page or a row by id reads the whole view or table. For a steady, quick id, use --key name=columns.',
    ),
    ...section('Notes:', [
      ...pivots.map(
        ({ table, ends }) =>
          [table.id, `is the many-to-many of ${ends[0].target} and ${ends[1].target}`] as const,
      ),
      ...entities
        .filter(({ type, path }) => type !== path)
        .map(({ table, path }) => [table.id, `is served at /api/${path}`] as const),
      ...report.notes,
    ]),
    ...(install ? ['', 'Install what the app needs:', '', indent(install)] : []),
    '',
    "Add these lines to the app's module:",
    '',
    indent(moduleLines(url, cwd, out)),
    '',
    'Then start the app with DATABASE_URL set, and open /api.',
    `Until you add a guard, whoever reaches the app can ${writable ? 'read and change' : 'read'} every row.`,
  ].join('\n');
}
