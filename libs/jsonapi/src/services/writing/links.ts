// Works out how a relationship changes, from the links that the caller can see, and asks the hooks.
import { isList, type MaybePromise } from '../../../../protocol/src/index.js';
import type { AnyDefinition } from '../../definitions/definitions.js';
import { naturalOrderOf } from '../../planning/read/include.planner.js';
import { allOf, IDENTITIES, INSTANCES, type Selection, withIds } from '../../planning/read/read-plan.js';
import type { Row } from '../../storage/repository.js';
import type { Scope } from '../scope.js';
import { distinctRows, trustedRow } from './targets.js';
import { asRecord, type LinkChange, type LinkRequest, type Write } from './write.js';

const TO_MANY_HOOKS = {
  set: 'onSetToManyRelationship',
  add: 'onAddToRelationship',
  remove: 'onRemoveFromRelationship',
} as const;

type Link = Pick<LinkRequest, 'relation' | 'target'>;

export async function visibleMembers(
  { rules, reader }: Scope,
  stored: Row,
  { relation, target }: Link,
  select: Selection,
  among?: readonly Row[],
): Promise<readonly Row[]> {
  const where = allOf(
    among && withIds(among.map(({ id }) => id)),
    target && (await rules.visibility(target)),
  );
  const { operand } = naturalOrderOf(relation);
  const order = operand && [{ operand, descending: false }];
  const found = await reader.findMembers(relation, [stored], {
    model: relation.target,
    select,
    where,
    order,
  });
  return found.get(stored.id)?.rows ?? [];
}

/** The ids that a relationship holds, as far as the caller can see. With `among`, only those rows are looked for. */
export async function linkedIds(
  scope: Scope,
  stored: Row | undefined,
  link: Link,
  among?: readonly Row[],
): Promise<string[]> {
  if (!stored || among?.length === 0) return [];
  const known = stored.links[link.relation.name];
  if (known !== undefined) return known ? [known.id] : [];
  return (await visibleMembers(scope, stored, link, IDENTITIES, among)).map(({ id }) => id);
}

/** The targets that a relationship has and the caller cannot see, as entities of the transaction. */
export async function hiddenTargets({ rules, reader }: Scope, stored: Row, { relation, target }: Link) {
  const visibility = target && (await rules.visibility(target));
  if (!visibility) return [];
  const where = { kind: 'not', operand: visibility } as const;
  const plan = { model: relation.target, select: IDENTITIES, where };
  const found = (await reader.findMembers(relation, [stored], plan)).get(stored.id)?.rows ?? [];
  if (found.length === 0) return [];
  const ids = withIds(found.map(({ id }) => id));
  const { rows } = await reader.find({ ...plan, select: INSTANCES, where: ids, use: 'link' });
  return rows.map(({ values }) => values);
}

/** Nothing if the links stay as they are. */
async function difference({ scope, stored }: Write, request: LinkRequest): Promise<LinkChange | undefined> {
  const { mode, targets, relation } = request;
  const current =
    request.linked ?? (await linkedIds(scope, stored, request, mode === 'set' ? undefined : targets));
  const [before, after] = [new Set(current), new Set(targets.map(({ id }) => id))];
  const present = targets.filter(({ id }) => before.has(id));
  const absent = targets.filter(({ id }) => !before.has(id));
  if (mode === 'add')
    return absent.length > 0 ? { ...request, targets: absent, added: absent, removed: [] } : undefined;
  if (mode === 'remove')
    return present.length > 0 ? { ...request, targets: present, added: [], removed: current } : undefined;

  // An ordered collection is written anew, in the order given.
  if (relation.positioned && targets.some(({ id }, index) => id !== current[index]))
    return { ...request, added: targets, removed: current };
  const removed = current.filter((id) => !after.has(id));
  return absent.length + removed.length > 0 ? { added: absent, removed, ...request } : undefined;
}

/** The targets that the hooks want in place of these, or the same array if none has a wish. */
async function askHooks(
  { scope, resource, entity }: Write,
  { relation, mode, targets }: LinkChange,
): Promise<readonly Row[]> {
  const hook = relation.toMany ? TO_MANY_HOOKS[mode] : 'onSetToOneRelationship';
  return scope.rules.apply(resource, hook, targets, async (definition: AnyDefinition, rows) => {
    const entities = rows.map(({ values }) => values);
    const change = relation.toMany ? { targets: entities } : { target: entities[0] ?? null };
    const ask = definition[hook].bind(definition) as (...parameters: unknown[]) => MaybePromise<unknown>;
    const others = await ask(asRecord(entity), { relationship: relation.name, ...change }, scope.context);
    if (others === undefined) return rows;
    const chosen = (isList(others) ? others : others === null ? [] : [others]) as object[];
    return distinctRows(chosen.map((other) => trustedRow(relation, other)));
  });
}

/** A hook runs only for a link that does change. */
export async function planLink(write: Write, request: LinkRequest): Promise<LinkChange | undefined> {
  const change = await difference(write, request);
  if (!change) return undefined;
  const targets = await askHooks(write, change);
  if (
    targets.length === change.targets.length &&
    targets.every(({ id }, at) => id === change.targets[at]?.id)
  )
    return change;
  write.scope.isOverruled = true;
  return difference(write, { ...request, targets, linked: undefined });
}

/** The visible targets that the relationship will have. For an addition or a removal this loads them all. */
export async function targetsAfter({ scope, stored }: Write, change: LinkChange): Promise<object[]> {
  if (change.mode === 'set' || !stored) return change.targets.map(({ values }) => values);
  const removed = new Set(change.removed);
  const kept = (await visibleMembers(scope, stored, change, INSTANCES)).filter(({ id }) => !removed.has(id));
  return [...kept, ...change.added].map(({ values }) => values);
}
