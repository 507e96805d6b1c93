import { createRequire } from 'node:module';
import { type Command, Failure, type Terminal, unknown, UsageError } from './command.js';
import { generate } from './generate/generate.js';
import { introspect } from './introspect/introspect.js';
import { withoutPasswords } from './passwords.js';
import { types } from './types/types.js';

const COMMANDS = new Map<string, Command>(Object.entries({ introspect, generate, types }));

const HELP = `Usage: jsonapi-for-nest <command> [options]

Commands:
${[...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(12)}${summary}`).join('\n')}

Options:
  -h, --help     Show the help, also of a command
  -v, --version  Show the version

The exit code is 0 for success, 1 for a failure and 2 for a wrong command line.`;

const asksForHelp = (word: string) => word === '--help' || word === '-h';

function version(): string {
  return (createRequire(import.meta.url)('jsonapi-for-nest/package.json') as { version: string }).version;
}

async function dispatch([name, ...args]: readonly string[], terminal: Terminal): Promise<void> {
  if (name === undefined) throw new UsageError(`Name a command: ${[...COMMANDS.keys()].join(', ')}.`);
  if (name === '--version' || name === '-v') return terminal.print(version());
  if (name === 'help' || asksForHelp(name)) return terminal.print(COMMANDS.get(args[0] ?? '')?.help ?? HELP);
  const command = COMMANDS.get(name);
  if (!command) throw unknown('command', name, [...COMMANDS.keys()]);
  return args.some(asksForHelp) ? terminal.print(command.help) : command.run(args, terminal);
}

/** Runs a command line and gives its exit code. */
export async function run(args: readonly string[], terminal: Terminal): Promise<number> {
  try {
    await dispatch(args, terminal);
    return 0;
  } catch (error) {
    const text = error instanceof Failure ? error.message : String((error as Error).stack ?? error);
    terminal.warn(`error: ${withoutPasswords(text)}`);
    if (!(error instanceof UsageError)) return 1;
    terminal.warn(`See: jsonapi-for-nest ${COMMANDS.has(args[0] ?? '') ? `${args[0]} ` : ''}--help`);
    return 2;
  }
}
