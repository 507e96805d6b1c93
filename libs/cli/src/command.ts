import { parseArgs, type ParseArgsConfig } from 'node:util';
import { closest, distance } from 'fastest-levenshtein';

/** All that a command knows of its process. */
export interface Terminal {
  readonly cwd: string;
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly print: (text: string) => void;
  readonly warn: (text: string) => void;
}

export interface Command {
  readonly summary: string;
  readonly help: string;
  run(args: string[], terminal: Terminal): void | Promise<void>;
}

/** The command was understood and could not be done. */
export class Failure extends Error {}

/** The command line is wrong. */
export class UsageError extends Failure {}

/** Node reports a host with several addresses as an `AggregateError`, and `fetch` hides the reason in `cause`. */
export function reasonOf(error: unknown): string {
  const { errors, cause, message } = error as Partial<AggregateError>;
  const inner: unknown = errors?.[0] ?? cause;
  return inner ? reasonOf(inner) : (message ?? String(error));
}

/** A word that is not known may be a misplaced password, so it is repeated only if it is a typo of one that is. */
export function unknown(kind: string, word: string, known: readonly string[]): UsageError {
  const nearest = closest(word, known);
  return new UsageError(
    distance(word, nearest) <= 2
      ? `Unknown ${kind} '${word}'. Did you mean '${nearest}'?`
      : `Unknown ${kind}. Use one of: ${known.join(', ')}.`,
  );
}

/** `words` is how many arguments may stand beside the options. */
export function parse<const T extends NonNullable<ParseArgsConfig['options']>>(
  args: string[],
  options: T,
  words = 0,
): ReturnType<typeof parseArgs<{ options: T; allowPositionals: true }>> {
  const { tokens, positionals } = parseArgs({ args, options, strict: false, tokens: true });
  const known = Object.keys(options).map((name) => `--${name}`);
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    if (!known.includes(token.rawName)) throw unknown('option', token.rawName, known);
    if (token.value === '') throw new UsageError(`${token.rawName} needs a value.`);
  }
  if (positionals.length > words) throw new UsageError('There are too many arguments.');
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    throw new UsageError(reasonOf(error));
  }
}
