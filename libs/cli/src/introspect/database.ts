// MikroORM is loaded here and no sooner, so that the other commands need none of it.
import { createRequire } from 'node:module';
import { Failure, reasonOf } from '../command.js';
import { shownUrl } from '../passwords.js';
import { CATALOGUE, type CatalogueEntry } from './catalogue.js';
import type { Exists } from './data.js';

const require = createRequire(import.meta.url);

/** Nothing for a package that is not installed. */
function versionOf(name: string): string | undefined {
  try {
    return (require(`${name}/package.json`) as { version: string }).version;
  } catch {
    return undefined;
  }
}

/**
 * For what the app lacks, if anything. MikroORM's packages work together only at one version, and on Node 20 npm
 * would pick an older major.
 */
export function installCommand(): string | undefined {
  const version = versionOf('@mikro-orm/core');
  const missing = ['core', 'decorators', 'nestjs', 'postgresql']
    .map((name) => `@mikro-orm/${name}`)
    .filter((name) => !versionOf(name))
    .map((name) => `${name}@${version && name !== '@mikro-orm/nestjs' ? version : '7'}`);
  return missing.length > 0 ? `npm install ${missing.join(' ')}` : undefined;
}

/** Several statements in one message are one transaction. */
const CAUTION = `set transaction read only; set local statement_timeout = '10s'`;

/** Gives `work` the catalogue, and a way to ask about rows for as long as it runs. */
export async function readDatabase<R>(
  url: URL,
  work: (catalogue: CatalogueEntry[], exists: Exists) => Promise<R>,
): Promise<R> {
  if (!versionOf('@mikro-orm/postgresql'))
    throw new Failure(`introspect needs MikroORM's driver for PostgreSQL. Run:\n  ${installCommand()}`);
  const { MikroORM } = await import('@mikro-orm/postgresql');
  const orm = new MikroORM({
    clientUrl: url.href,
    // MikroORM drops the URL's parameters, such as `sslmode`.
    driverOptions: { connectionString: url.href, connectionTimeoutMillis: 15_000 },
    discovery: { warnWhenNoEntities: false },
    ensureDatabase: false,
  });
  try {
    const pool = await orm.em.getConnection().getNativeClient();
    const exists: Exists = (query) =>
      pool.query(`${CAUTION}; ${query} limit 1`).then(
        (results) => [results].flat().at(-1)?.rowCount === 1,
        () => undefined,
      );
    return await work((await pool.query<CatalogueEntry>(CATALOGUE)).rows, exists);
  } catch (error) {
    throw error instanceof Failure ? error : new Failure(`Cannot read ${shownUrl(url)}: ${reasonOf(error)}`);
  } finally {
    await orm.close(true);
  }
}
