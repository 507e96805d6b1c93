import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { type MaybePromise, present } from '../../../../protocol/src/index.js';
import { Definitions } from '../../definitions/definitions.js';
import { partOfId } from '../../graph/ids.js';
import type { Relation } from '../../graph/model.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import { relationshipAt } from '../../graph/resource-type.js';
import { isUnchanged } from '../../graph/values/compare.js';
import { targetsIn } from '../../request/changes.js';
import type { Context } from '../../request/context.js';
import { assertMembersKept } from '../../request/body/member-guards.js';
import type { Row } from '../../storage/repository.js';
import { Lookup } from '../lookup/lookup.js';
import { modeOf } from './admission.js';
import { Authorizer } from './authorizer.js';
import { LinkTargets } from './link-targets.js';
import type { LinkChange, LinkRequest } from './write-plan.js';

const TO_MANY_HOOKS = {
  set: 'onSetToManyRelationship',
  add: 'onAddToRelationship',
  remove: 'onRemoveFromRelationship',
} as const;

const idsOf = (rows: readonly Row[]) => rows.map(({ id }) => id);

/** The members that must go to the end for `current` to become `wanted`. Nothing if only new ones do. */
function movedIn(current: readonly string[], wanted: readonly Row[], added: number): Row[] | undefined {
  let staying = 0;
  for (const id of current) if (id === wanted[staying]?.id) staying++;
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
    private readonly authorizer: Authorizer,
  ) {}

  /** What the changes ask of each relationship, with its targets loaded. A missing or hidden one is a 404. */
  async requests(context: Context): Promise<LinkRequest[]> {
    const { subtype: resource, stored } = context;
    const { values, id } = present(context.changes);
    const { relations, key } = resource.model;
    const requests = new Map<Relation, LinkRequest>();
    const ask = async (relation: Relation, value: unknown, field: string) => {
      const link = { relation, target: this.graph.targetOf(resource, relation) };
      requests.set(relation, {
        ...link,
        mode: modeOf(context),
        targets: await this.targets.given(context, link, value, field),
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
        if (!isSame && !(sent && (await this.difference(context, sent))))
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

  /** A hook runs only for a link that does change. */
  async plan(context: Context, entity: object, request: LinkRequest): Promise<LinkChange | undefined> {
    const change = await this.difference(context, request);
    if (!change) return undefined;
    await this.authorizer.checkLink(context, change);
    context.progress = { links: [...(context.progress?.links ?? []), change] };
    const targets = await this.askHooks(context, entity, change);
    if (isDeepStrictEqual(idsOf(targets), idsOf(change.targets))) return change;
    context.isOverruled = true;
    const chosen = { ...request, targets, isChosen: true };
    // The entity may hold the first choice already, from its constructor or through the link's column.
    if (request.relation.heldBy === 'self' && !request.relation.toMany)
      return (await this.difference(context, chosen)) ?? { ...chosen, added: [], removed: [] };
    return this.difference(context, chosen, context.stored && { ...context.stored, links: {} });
  }

  /** Nothing if the links stay as they are. */
  async difference(
    context: Context,
    request: LinkRequest,
    stored = context.stored,
  ): Promise<LinkChange | undefined> {
    const { mode, targets, relation } = request;
    const current = await this.lookup.linkedIds(
      context,
      stored,
      request,
      mode === 'set' ? undefined : targets,
    );
    const [before, after] = [new Set(current), new Set(idsOf(targets))];
    const added = mode === 'remove' ? [] : targets.filter(({ id }) => !before.has(id));
    const removed = [...before].filter((id) =>
      mode === 'remove' ? after.has(id) : mode === 'set' && !after.has(id),
    );
    const moved =
      mode === 'set' && relation.positioned && relation.order.length === 0 && relation.owns
        ? movedIn([...before], targets, added.length)
        : undefined;
    assertMembersKept(context.changes?.sent?.guards?.get(relation.name), removed, !!moved);
    if (added.length + removed.length === 0 && !moved) return undefined;
    const changing =
      mode === 'set' ? targets : targets.filter(({ id }) => before.has(id) === (mode === 'remove'));
    return { ...request, targets: changing, added, removed, moved };
  }

  /** The targets that the hooks want in place of these. */
  private askHooks(
    context: Context,
    entity: object,
    { relation, mode, targets }: LinkChange,
  ): MaybePromise<readonly Row[]> {
    const hook = relation.toMany ? TO_MANY_HOOKS[mode] : 'onSetToOneRelationship';
    return this.definitions.apply(context, context.subtype, hook, targets, async (definition, rows) => {
      const entities = rows.map(({ values }) => values);
      const change = relation.toMany ? { targets: entities } : { target: entities[0] ?? null };
      const ask = definition[hook].bind(definition) as (...parameters: unknown[]) => MaybePromise<unknown>;
      const others = await ask(entity, { relationship: relation.name, ...change }, context);
      return others === undefined
        ? rows
        : this.targets.chosen(context, relation, targetsIn(others) as object[]);
    });
  }
}
