// Runs a command with DATABASE_URL set to a throwaway PostgreSQL server: with-postgres.mjs npm test
import { spawnSync } from 'node:child_process';
import { startPostgres } from '../test/support/postgres.mjs';

const [command, ...parameters] = process.argv.slice(2);
const server = await startPostgres();
process.on('exit', server.remove);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const env = { ...process.env, DATABASE_URL: server.url };
process.exitCode = spawnSync(command, parameters, { env, stdio: 'inherit' }).status ?? 1;
