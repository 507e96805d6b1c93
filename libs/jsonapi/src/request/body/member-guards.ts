// A list that a client sends for a to-many replaces its members. These are the cases where the client may not mean that.
import { pointerTo } from '../../../../protocol/src/index.js';
import { at, catalogued, type ErrorInit, JsonApiError } from '../../errors/json-api-error.js';
import { idOfTarget } from '../../graph/ids.js';
import type { LinkChange } from '../../plans/write-plan.js';
import { type Changes, type MemberGuard, targetsIn } from '../changes.js';
import type { ParsedBody } from './parse-body.js';

const dropsMembers = (name: string, pointer: string): ErrorInit =>
  catalogued('members-dropped', {
    detail: `An update of a resource may not drop members of '${name}'. Leave it out, or use the relationship's own URL.`,
    ...at(pointer),
  });

const meansToAdd = (name: string, pointer: string): ErrorInit =>
  catalogued('ambiguous-linkage', {
    detail: `The method 'update' asks to add to '${name}', but JSON:API reads the list as all its members, in order. Send a POST to the relationship's own URL.`,
    ...at(pointer),
  });

/** The guards for the to-manys of a stored resource that `sent` names: for all, or for those with a `method`. */
export function memberGuards(
  body: ParsedBody,
  sent: Changes,
  guardsAll: boolean,
): ReadonlyMap<string, MemberGuard> | undefined {
  let guards: Map<string, MemberGuard> | undefined;
  for (const [{ key, name, toMany, relation, can }, references] of body.relationships) {
    if (!toMany || !sent.values.has(key)) continue;
    const isAdding = references.some(({ hasMethod }) => hasMethod);
    if (!isAdding && !guardsAll) continue;
    const pointer = sent.sent?.pointer ?? pointerTo('data', 'relationships', name);
    const refusal = (isAdding ? meansToAdd : dropsMembers)(name, pointer);
    // An answer that depended on the members would tell of them.
    if (!can.view) throw new JsonApiError(refusal);
    const listed = new Set(
      targetsIn(sent.values.get(key)).map((one) => idOfTarget(relation.target.key, one)),
    );
    (guards ??= new Map()).set(key, { listed, keepsOrder: isAdding, refusal });
  }
  return guards;
}

/** `removed` has only members that the caller can see. One that the client listed is dropped by the host's choice. */
export function assertMembersKept(
  changes: Changes | undefined,
  { relation, removed, moved }: LinkChange,
): void {
  const guard = changes?.sent?.guards?.get(relation.name);
  if (guard && (removed.some(({ id }) => !guard.listed.has(id)) || (moved && guard.keepsOrder)))
    throw new JsonApiError(guard.refusal);
}
