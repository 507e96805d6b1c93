// Measures the built sample on a throwaway PostgreSQL server, over loopback. docs/production/performance.md has the method.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { startPostgres } from '../support/postgres.mjs';
import { compare } from './compare.mjs';
import { growth } from './growth.mjs';
import { memory } from './memory.mjs';
import { rules } from './rules.mjs';
import { scaling } from './scaling.mjs';

const BENCHMARKS = { compare, rules, growth, memory, scaling };
const USAGE = `Usage: npm run bench -- [${Object.keys(BENCHMARKS).join('] [')}] [--chinook FILE] [--seconds 5] [--rounds 3]`;

function readOptions() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      chinook: { type: 'string' },
      seconds: { type: 'string', default: '5' },
      rounds: { type: 'string', default: '3' },
    },
  });
  const [seconds, rounds] = [Number(values.seconds), Number(values.rounds)];
  if (![seconds, rounds].every((count) => Number.isInteger(count) && count > 0))
    throw new Error('Give whole numbers from 1.');
  const unknown = positionals.find((name) => !Object.hasOwn(BENCHMARKS, name));
  if (unknown) throw new Error(`There is no benchmark '${unknown}'.`);
  return {
    chinook: values.chinook,
    seconds,
    rounds,
    names: positionals.length > 0 ? positionals : Object.keys(BENCHMARKS),
  };
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}

const cluster = await startPostgres({ settings: { fsync: 'off', autovacuum: 'off' } });
process.on('exit', cluster.remove);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

console.log(`Node ${process.version} on ${cpus().length} × ${cpus()[0].model}`);
for (const name of options.names) {
  console.log(`\n## ${name}\n`);
  for await (const row of BENCHMARKS[name](cluster, options)) console.log(`| ${row.join(' | ')} |`);
}
