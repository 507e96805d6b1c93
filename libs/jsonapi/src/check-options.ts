// Options often come from the environment, where the compiler cannot check them.
import { IsolationLevel } from '@mikro-orm/core';
import type { Mistakes } from './errors/configuration-error.js';
import type { NamingOptions } from './graph/naming.js';
import { PLAIN_TYPES } from './graph/values/plain-types.js';
import { joinPaths } from './http/routing/mount.js';
import type { JsonApiOptions } from './options.js';
import { DEFAULT_LIMITS, LONGEST_MS } from './support/limits.js';

const PLAIN_PATH = /^(?:\/[\w.~-]+)+$/;
const STYLES = ['camelCase', 'PascalCase', 'kebab-case', 'snake_case'];

function isOneOf(place: string, value: string | undefined, choices: readonly string[], mistakes: Mistakes) {
  if (value === undefined || choices.includes(value)) return true;
  mistakes.add(place, `cannot be '${value}'`, `Use one of ${choices.join(', ')}`);
  return false;
}

/** Nothing if they are wrong, so that the graph can still be built and checked. */
export function checkNaming(naming: NamingOptions = {}, mistakes: Mistakes): NamingOptions | undefined {
  const wrong = (['types', 'fields', 'paths'] as const).filter((kind) => {
    const style = naming[kind];
    return typeof style !== 'function' && !isOneOf(`naming.${kind}`, style, STYLES, mistakes);
  });
  return wrong.length === 0 ? naming : undefined;
}

export function checkOptions(options: JsonApiOptions, mistakes: Mistakes): void {
  const { limits = {}, links, namespace, operations, isolationLevel, guardToMany = false } = options;
  for (const [name, value] of Object.entries(limits)) {
    if (value === undefined) continue;
    const most = name === 'memoryBytes' ? Number.MAX_SAFE_INTEGER : LONGEST_MS;
    if (name in DEFAULT_LIMITS && Number.isInteger(value) && value >= 1 && value <= most) continue;
    const remedy = `Give one of ${Object.keys(DEFAULT_LIMITS).join(', ')} a whole number from 1 to ${most}`;
    mistakes.add(`limits.${name}`, `cannot be ${value}`, remedy);
  }
  if (links?.baseUrl !== undefined && !/^https?:\/\/[^\s?#"\\]+$/.test(links.baseUrl))
    mistakes.add(
      'links.baseUrl',
      `'${links.baseUrl}' is no base URL`,
      'Give one such as https://api.example.com',
    );

  const plain = 'Use ASCII letters, digits and dashes';
  if (joinPaths(namespace) !== '' && !PLAIN_PATH.test(joinPaths(namespace)))
    mistakes.add(
      'namespace',
      `'${namespace}' is no plain URL path`,
      `${plain}, and put a parameter in the global prefix`,
    );
  if (typeof operations === 'string' && !PLAIN_PATH.test(joinPaths(operations)))
    mistakes.add('operations', `'${operations}' is no plain URL path`, `${plain}, or false for no endpoint`);
  isOneOf('isolationLevel', isolationLevel, Object.values(IsolationLevel), mistakes);
  if (typeof guardToMany !== 'boolean')
    mistakes.add('guardToMany', `cannot be ${JSON.stringify(guardToMany)}`, 'Give true or false');
  checkFieldFunctions(options, mistakes);
}

function checkFieldFunctions({ fieldFunctions = {} }: JsonApiOptions, mistakes: Mistakes): void {
  for (const [name, own] of Object.entries(fieldFunctions)) {
    const place = `fieldFunctions.${name}`;
    if (!/^[a-z]\w*$/i.test(name) || name === 'count')
      mistakes.add(place, 'cannot have this name', "Use ASCII letters and digits, and not 'count'");
    if (!own.sql && !own.compute) mistakes.add(place, 'does nothing', "Give it 'sql', 'compute' or both");
    isOneOf(`${place}.returns`, own.returns, Object.keys(PLAIN_TYPES), mistakes);
  }
}

export function checkIdempotency(
  { idempotency }: JsonApiOptions,
  hasDatabase: boolean,
  mistakes: Mistakes,
): void {
  if (idempotency && !hasDatabase)
    mistakes.add(
      "The option 'idempotency'",
      'needs a database',
      'Import MikroOrmModule, or leave the option out',
    );
  const { ttlSeconds = 1 } = idempotency ?? {};
  if (!(Number.isFinite(ttlSeconds) && ttlSeconds > 0))
    mistakes.add('idempotency.ttlSeconds', `cannot be ${ttlSeconds}`, 'Give a number above 0');
}
