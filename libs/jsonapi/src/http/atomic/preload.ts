import { groupBy, present } from '../../../../protocol/src/index.js';
import type { ResourceType } from '../../graph/resource-type.js';
import type { Draft } from '../../request/draft.js';
import type { Scope } from '../../services/scope.js';
import { findTargets } from '../../services/writing/targets.js';
import type { Row } from '../../storage/repository.js';

/** Reads what the adds of one batch link to, with one statement for each type. */
export async function preloadTargets(scope: Scope, drafts: readonly Draft[]): Promise<Scope['preloaded']> {
  const links = drafts.flatMap(({ relationships }) => [...relationships]);
  const preloaded = new Map<ResourceType, Map<string, Row>>();
  for (const [target, group] of groupBy(links, ([relationship]) => relationship.target)) {
    const ids = group.flatMap(([, references]) => references.flatMap(({ id }) => id ?? []));
    preloaded.set(target, await findTargets(scope, present(group[0])[0], ids));
  }
  return preloaded;
}
