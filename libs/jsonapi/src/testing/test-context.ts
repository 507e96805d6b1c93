// A context for calling a hook by itself.
import { isDeepStrictEqual } from 'node:util';
import type { EntityManager } from '@mikro-orm/core';
import { type FieldName, isList, isRecord, readMember } from '../../../protocol/src/index.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { type ChangeValue, changesOf } from '../request/changes.js';
import { Context, createContext } from '../request/context.js';
import type { Diff } from '../request/diff.js';
import type { DefinitionContext, JsonApiContext } from '../request/json-api-context.js';

type AsGiven = Pick<
  JsonApiContext,
  'operation' | 'origin' | 'query' | 'request' | 'resource' | 'document' | 'meta' | 'mediaType' | 'signal'
>;

/** What a hook is to find in its context. */
export interface TestContextOptions<T, User> extends Partial<AsGiven> {
  readonly user?: User;
  /** The values that the write sets. A link holds its targets. */
  readonly changes?: { readonly [K in FieldName<T>]?: ChangeValue<T, K> };
  /** The values from before the write, as far as the hook reads them. */
  readonly previous?: Partial<T>;
  /** Is added to the plain values among `changes` that differ from `previous`. Give links here. */
  readonly diff?: Diff<T>;
  /** Without it, reading `context.em` throws. */
  readonly em?: EntityManager;
}

/** With no resource graph, only the value tells a link from an attribute. */
function holdsInstance(value: unknown): boolean {
  if (isList(value)) return value.some(holdsInstance);
  if (!isRecord(value) || Object.prototype.toString.call(value) !== '[object Object]') return false;
  return Object.getPrototypeOf(Object.getPrototypeOf(value) ?? {}) !== null;
}

function plainDiff(changes: object, previous: object): Diff {
  const moves = Object.entries<unknown>({ ...changes }).map(
    ([name, to]) => [name, { from: readMember(previous, name) ?? null, to }] as const,
  );
  return Object.fromEntries(
    moves.filter(
      ([, { from, to }]) => to !== undefined && !holdsInstance([from, to]) && !isDeepStrictEqual(from, to),
    ),
  );
}

/** The context that a hook of `resource` would get, for a unit test. It needs no app and no database. */
export function createTestContext<T extends object, User = unknown>(
  resource: ResourceRef<T>,
  options: TestContextOptions<NoInfer<T>, User> = {},
): DefinitionContext<T, User> {
  const { changes, previous, diff, em, signal, ...given } = options;
  const operation = given.operation ?? (!changes ? 'getAll' : previous ? 'update' : 'create');
  const job = Context.of(createContext({ signal }));
  const context = new Context({ origin: { resource, operation }, ...given, operation }, job);
  Object.defineProperties(context, {
    changes: { value: changes && changesOf<object>(resource, changes) },
    previous: { value: previous },
    diff: { value: { ...plainDiff(changes ?? {}, previous ?? {}), ...diff } },
    ...(em && { em: { value: em } }),
  });
  return context as JsonApiContext as DefinitionContext<T, User>;
}
