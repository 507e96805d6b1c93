import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import type { MaybePromise } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import { partOfId } from '../graph/ids.js';
import { exactId, type Identity, type Relation } from '../graph/model.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import { relationshipAt } from '../graph/resource-type.js';
import { isUnchanged } from '../graph/values/compare.js';
import { IdentitySet, type LinkChange, type LinkRequest } from '../plans/write-plan.js';
import { modeOf, type Write } from '../plans/write.js';
import { Lookup } from '../reading/lookup.js';
import { assertMembersKept } from '../request/body/member-guards.js';
import { targetsIn } from '../request/changes.js';
import { distinctRows } from '../storage/members.js';
import type { Row } from '../storage/repository.js';
import { LinkTargets } from './link-targets.js';

const TO_MANY_HOOKS = {
  set: 'onSetToManyRelationship',
  add: 'onAddToRelationship',
  remove: 'onRemoveFromRelationship',
} as const;

/** The members that must go to the end for `current` to become `wanted`. Nothing if only new ones do. */
function movedIn(current: readonly Identity[], wanted: readonly Row[], added: number): Row[] | undefined {
  let staying = 0;
  for (const { id } of current) if (id === wanted[staying]?.id) staying++;
  return wanted.length - staying > added ? wanted.slice(staying) : undefined;
}

/** Works out how a relationship changes, from the links that the caller can see, and asks the hooks. */
@Injectable()
export class LinkPlanner {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly definitions: Definitions,
    private readonly lookup: Lookup,
    private readonly targets: LinkTargets,
  ) {}

  /** What the changes ask of each relationship, with its targets loaded. A missing or hidden one is a 404. */
  async requests(write: Write): Promise<LinkRequest[]> {
    const { context, resource, stored, changes } = write;
    if (!changes) return [];
    const { values, id } = changes;
    const { relations, key } = resource.model;
    const requests = new Map<Relation, LinkRequest>();
    const ask = async (relation: Relation, value: unknown, field: string) => {
      const link = { relation, target: this.graph.targetOf(resource, relation) };
      requests.set(relation, {
        ...link,
        mode: modeOf(context),
        targets: await this.targets.given(write, link, value, field),
      });
    };
    for (const [name, value] of values) {
      const relation = relations.get(name);
      if (relation) await ask(relation, value, name);
    }

    // A link that is written through its column, or through the id, is a link all the same.
    for (const relation of relations.values()) {
      const { name, keyProperty: column } = relation;
      const sent = requests.get(relation);
      if (column && column.name !== name && values.has(column.name)) {
        const value = values.get(column.name);
        const isSame = stored && isUnchanged(column.type, column.get(stored.values), value);
        if (!isSame && !(sent && (await this.difference(write, sent))))
          await ask(relation, value, column.name);
      } else if (
        !stored &&
        !sent &&
        id !== undefined &&
        key.properties.includes(name) &&
        !relationshipAt(resource, name)
      )
        await ask(relation, partOfId(resource.model, id, relation), name);
    }
    return [...requests.values()];
  }

  /** Nothing if the links stay as they are. */
  async difference(
    write: Write,
    request: LinkRequest,
    stored = write.stored,
  ): Promise<LinkChange | undefined> {
    const { mode, targets, relation } = request;
    const among = mode === 'set' ? undefined : targets;
    const current = distinctRows(await this.lookup.linkedRows(write.context, stored, request, among));
    const [before, after] = [new IdentitySet(current), new IdentitySet(targets)];
    const added = mode === 'remove' ? [] : targets.filter((row) => !before.has(row));
    const removed = current.filter((row) =>
      mode === 'remove' ? after.has(row) : mode === 'set' && !after.has(row),
    );
    const isOrdered = mode === 'set' && relation.positioned && relation.order.length === 0 && relation.owns;
    const moved = isOrdered ? movedIn(current, targets, added.length) : undefined;
    if (added.length + removed.length === 0 && !moved) return undefined;
    const changing =
      mode === 'set' ? targets : targets.filter((row) => before.has(row) === (mode === 'remove'));
    return { ...request, targets: changing, added, removed, moved };
  }

  /** What the hooks make of a change: the same object if they leave it, and nothing if they take it back. */
  async chosen(write: Write, entity: object, change: LinkChange): Promise<LinkChange | undefined> {
    const { relation, target, mode } = change;
    const targets = await this.askHooks(write, entity, change);
    if (isDeepStrictEqual(targets.map(exactId), change.targets.map(exactId))) return change;
    const chosen = { relation, target, mode, targets, isChosen: true };
    // The entity may hold the first choice already, from its constructor or through the link's column.
    if (relation.heldBy === 'self' && !relation.toMany)
      return (await this.difference(write, chosen)) ?? { ...chosen, added: [], removed: [] };
    const remade = await this.difference(write, chosen, write.stored && { ...write.stored, links: {} });
    if (remade) assertMembersKept(write.changes, remade);
    return remade;
  }

  private askHooks(
    { context, resource }: Write,
    entity: object,
    link: LinkChange,
  ): MaybePromise<readonly Row[]> {
    const { relation, mode, targets } = link;
    const hook = relation.toMany ? TO_MANY_HOOKS[mode] : 'onSetToOneRelationship';
    return this.definitions.apply(context, resource, hook, targets, async (definition, rows) => {
      const entities = rows.map(({ values }) => values);
      const change = relation.toMany ? { targets: entities } : { target: entities[0] ?? null };
      const ask = definition[hook].bind(definition) as (...parameters: unknown[]) => MaybePromise<unknown>;
      const others = await ask(entity, { relationship: relation.name, ...change }, context);
      return others === undefined ? rows : this.targets.chosen(context, link, targetsIn(others) as object[]);
    });
  }
}
