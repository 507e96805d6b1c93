import { Injectable } from '@nestjs/common';
import { present } from '../../../../protocol/src/index.js';
import { Definitions, WRITE_HOOKS } from '../../definitions/definitions.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import type { Relation } from '../../graph/model.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import { familyOf, resourceFor, type ResourceType } from '../../graph/resource-type.js';
import { DecoratedRules } from '../../request/class-validator.js';
import type { Context } from '../../request/context.js';
import { hasRulesFor } from '../../request/validation.js';
import { Reader } from '../../storage/reader.js';
import { Repositories } from '../../storage/repositories.js';
import type { Row } from '../../storage/repository.js';
import { Lookup } from '../lookup/lookup.js';
import {
  allOf,
  type Condition,
  IDENTITIES,
  INSTANCES,
  linksTo,
  type Selection,
  withIds,
} from '../read/read-plan.js';
import { fieldForbidden, Rules } from '../rules/rules.js';
import { Authorizer, rulesOfEnd } from './authorizer.js';
import { type Caused, causedBy, operationFor } from './caused.js';
import { targetMissing } from './link-targets.js';
import { type LinkChange, type LinkStep, nested, type NestedStep, type PlannedRow } from './write-plan.js';

/** The steps for rows that hold a link which another row's write changes. Each is locked, and judged only then. */
@Injectable()
export class OtherEndPlanner {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
    private readonly decorated: DecoratedRules,
    private readonly lookup: Lookup,
    private readonly authorizer: Authorizer,
  ) {}

  /** Only one row may hold the target of a one-to-one, so the one that does must let go. */
  async freeing({ context }: PlannedRow, { relation, target, added }: LinkChange): Promise<NestedStep[]> {
    let resource = context.subtype;
    // Where the link is the key, no holder can let go: the id is taken.
    if (!relation.exclusive || added.length === 0 || resource.model.key.properties.includes(relation.name))
      return [];
    while (resource.base?.model.relations.has(relation.name)) resource = resource.base;
    const holds = linksTo(
      relation,
      added.map(({ id }) => id),
    );
    const others = context.stored && ({ kind: 'not', operand: withIds([context.stored.id]) } as const);
    const rows = await this.lock(context, resource, allOf(holds, others), {
      links: [await this.rules.step(context, { relation, target })],
    });
    const values = { [relation.name]: null };
    return nested(
      await this.writesOf(context, relation, rows, {
        cause: relation,
        resource,
        operation: 'update',
        values,
      }),
      holds,
    );
  }

  /** A row that has moved away or out of sight meanwhile is left alone. */
  async unlinking(
    { context, entity }: PlannedRow,
    { relation: cause, target: resource, removed }: LinkChange,
  ): Promise<(LinkStep | NestedStep)[]> {
    const { stored } = context;
    if (!stored || removed.length === 0) return [];
    const relation = present(cause.inverse);
    const rule: Condition = { kind: 'memberOf', relation: cause, ids: [stored.id] };
    const isSet = cause.toMany && !this.isObserved(resource, relation);
    const found = await this.lock(
      context,
      resource,
      allOf(withIds(removed), rule),
      isSet ? IDENTITIES : INSTANCES,
    );
    const rows = found.map((row) => ({ ...row, links: { [relation.name]: stored } }));
    const values = { [relation.name]: relation.toMany ? [entity] : null };
    const caused = { cause, resource, operation: operationFor(relation, 'remove'), values };
    if (!isSet) return nested(await this.writesOf(context, relation, rows, caused), rule);
    await this.authorizer.checkRows(context, resource, rows, rulesOfEnd(relation), cause.name);
    if (rows.length > 0)
      await this.authorizer.demand(context, {
        resource,
        name: 'afterUpdate',
        ids: rows.map(({ id }) => id),
        cause: cause.name,
      });
    await this.writesOf(
      context,
      relation,
      [...new Map(rows.map((row) => [row.model, row])).values()],
      caused,
    );
    return [{ kind: 'unlink', context, resource, relation, pairs: rows.map(({ id }) => [id, entity]) }];
  }

  /** A row that has gone out of sight meanwhile is as missing as any other target. */
  async linking(
    { context, entity }: PlannedRow,
    { relation: cause, target: resource, added, isChosen }: LinkChange,
  ): Promise<NestedStep[]> {
    if (added.length === 0) return [];
    const relation = present(cause.inverse);
    const links = relation.toMany
      ? []
      : [await this.rules.step(context, { relation, target: this.graph.targetOf(resource, relation) })];
    const found = await this.lock(context, resource, withIds(added.map(({ id }) => id)), { links }, isChosen);
    if (found.length < added.length)
      throw new JsonApiError(targetMissing(resource, context.changes?.pointerTo(cause.name)));
    const rows = relation.toMany ? found.map((row) => ({ ...row, links: { [relation.name]: null } })) : found;
    const values = { [relation.name]: relation.toMany ? [entity] : entity };
    return nested(
      await this.writesOf(context, relation, rows, {
        cause,
        resource,
        operation: operationFor(relation, 'add'),
        values,
      }),
    );
  }

  /** The target that a one-to-one with `orphanRemoval` lets go of, unless the request has a use for it. */
  async orphans(
    { context, entity, links }: PlannedRow,
    { relation, target: resource, added, removed }: LinkChange,
  ): Promise<NestedStep[]> {
    if (!relation.removesOrphan || removed.length === 0 || (context.isCaused && added.length === 0))
      return [];
    const wanted = new Set([entity, ...links.flatMap(({ targets }) => targets.map(({ values }) => values))]);
    const rows = (await this.lock(context, resource, withIds(removed), INSTANCES, false, 'delete')).filter(
      ({ values }) => !wanted.has(values),
    );
    await this.authorizer.checkRows(context, resource, rows, ['delete'], relation.name);
    return nested(
      rows.map((stored) => causedBy(context, { cause: relation, resource, operation: 'delete', stored })),
    );
  }

  /** Whether anything has to see each row that loses a link. */
  private isObserved(resource: ResourceType, relation: Relation): boolean {
    const isWatched = (one: ResourceType) =>
      WRITE_HOOKS.some((hook) => this.definitions.has(one, hook)) ||
      hasRulesFor(one, relation.name, this.decorated);
    return (
      !this.repositories.isPlainSql(resource.model) ||
      !relation.joinable ||
      !!relation.pivot ||
      familyOf(resource).some(isWatched)
    );
  }

  private async lock(
    context: Context,
    resource: ResourceType,
    where: Condition | undefined,
    select: Selection,
    isTrusted = false,
    use: 'update' | 'delete' = 'update',
  ) {
    const rule = isTrusted ? undefined : await this.rules.visibility(context, resource);
    const tests = await this.lookup.testsFor(context, resource, use);
    return (
      await this.reader.find(context, {
        model: resource.model,
        select: { ...select, tests },
        where: allOf(where, rule),
        use,
      })
    ).rows;
  }

  private async writesOf(
    context: Context,
    relation: Relation,
    rows: readonly Row[],
    caused: Caused,
  ): Promise<Context[]> {
    const { name } = relation;
    await this.authorizer.checkRows(context, caused.resource, rows, rulesOfEnd(relation), caused.cause.name);
    for (const resource of new Set(rows.map(({ model }) => resourceFor(caused.resource, model))))
      if ((await this.rules.hiddenFields(context, resource)).has(name))
        throw fieldForbidden(resource, name, at(context.changes?.pointerTo(caused.cause.name)).source);
    return rows.map((stored) => causedBy(context, { ...caused, stored }));
  }
}
