// Slips that leave a rule out and break nothing, so that nobody would notice them.
import { distance } from 'fastest-levenshtein';
import { type Class, isSubclass } from '../../../protocol/src/index.js';
import type { ResourceRef } from '../graph/resource-options.js';
import type { ResourceType } from '../graph/resource-type.js';
import { logger } from '../support/log.js';
import { suggest } from '../support/suggest.js';
import type { Provided } from './discovery.js';
import { markedClasses, rolesOf } from './provider.decorators.js';

const MOST_TYPOS = 2;

function methodsOf(holder: object | null): string[] {
  if (!holder || holder === Object.prototype) return [];
  const own = Object.entries(Object.getOwnPropertyDescriptors(holder)).flatMap(([name, { value }]) =>
    typeof value === 'function' ? name : [],
  );
  return [...own, ...methodsOf(Object.getPrototypeOf(holder) as object | null)];
}

export function warnOfNearHooks({ class: owner, sample }: Provided<object>, hooks: readonly string[]): void {
  const bare = (name: string) => name.toLowerCase().replace(/^on/, '');
  for (const name of new Set(methodsOf(sample))) {
    // A helper may well be called `authorize` or `setMeta`.
    const isLike = (hook: string) =>
      name.slice(0, 2).toLowerCase() === hook.slice(0, 2) && distance(bare(name), bare(hook)) <= MOST_TYPOS;
    const near = hooks.includes(name) ? [] : hooks.filter(isLike);
    if (near.length > 0)
      logger.warn(`${owner.name}.${name} is no hook, so it is never called.${suggest(name, near)}`);
  }
}

/** For a definition that may hide a field from some callers. */
export function warnOfDigest(
  { class: owner }: Provided<object>,
  { type, model, idConverter }: ResourceType,
): void {
  if (model.key.digested && !idConverter)
    logger.warn(
      `The ids of '${type}' are digests of its fields, and so confirm a guess at one that ${owner.name} hides. ` +
        "If it hides any, mark a property with @Id() or set an 'idConverter' that encrypts.",
    );
}

/** For the classes with a role for one of this app's resources. One that a provider extends is in use. */
export function warnOfUnlisted(provided: readonly Class[], isServed: (ref: ResourceRef) => boolean): void {
  for (const owner of markedClasses()) {
    const role = rolesOf(owner).find((one) => 'ref' in one && isServed(one.ref));
    if (role && !provided.some((other) => isSubclass(other, owner)))
      logger.warn(
        `The ${role.kind} ${owner.name} is in no module's providers, so it has no effect. Add it to one.`,
      );
  }
}
