import { Injectable } from '@nestjs/common';
import { present } from '../../../../protocol/src/index.js';
import { Definitions } from '../../definitions/definitions.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import type { Context } from '../../request/context.js';
import { fieldForbidden, Rules } from '../rules/rules.js';
import { Authorizer } from './authorizer.js';
import { LinkPlanner } from './link.planner.js';
import { OtherEndPlanner } from './other-end.planner.js';
import { PivotPlanner } from './pivot.planner.js';
import { Validator } from './validator.js';
import type { LinkChange, LinkRequest, NestedStep, PlannedRow, SaveStep, WritePlan } from './write-plan.js';

/** Plans an operation that creates or changes a row. It writes nothing. */
@Injectable()
export class WritePlanner {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly links: LinkPlanner,
    private readonly otherEnds: OtherEndPlanner,
    private readonly pivots: PivotPlanner,
    private readonly validator: Validator,
    private readonly authorizer: Authorizer,
  ) {}

  /** Loads all that the changes name. No hook that writes has run yet, so a 403 or a 404 from here changes nothing. */
  async load(context: Context): Promise<PlannedRow<LinkRequest>> {
    const { subtype: resource, stored } = context;
    const changes = present(context.changes);
    const hidden = await this.rules.hiddenFields(context, resource);
    const field = changes.fields.find((name) => hidden.has(name) && !changes.sent?.trusted?.has(name));
    if (field !== undefined) throw fieldForbidden(resource, field, at(changes.pointerTo(field)).source);
    await this.authorizer.checkRow(context);
    const links = await this.links.requests(context);
    const values = new Map([...changes.values].filter(([name]) => !resource.model.relations.has(name)));
    return {
      context,
      entity: stored?.values ?? (await this.construct(context, values, links)),
      values,
      links,
    };
  }

  /** Asks the hooks that come before the changes, and so learns which links change. */
  async prepare({ links: requests, ...row }: PlannedRow<LinkRequest>): Promise<PlannedRow> {
    const { context, entity } = row;
    const links: LinkChange[] = [];
    context.progress = { links };
    await this.definitions.notify(context, 'onPrepareWrite', entity);
    for (const request of requests) {
      const change = await this.links.plan(context, entity, request);
      context.progress = { links };
      // Even an empty list replaces the members that a new entity starts with, and null the default of a link.
      const { toMany, hasDefault, required } = request.relation;
      if (change ?? (!context.stored && (toMany || (hasDefault && !required))))
        links.push(change ?? { ...request, targets: [], added: [], removed: [] });
    }
    return { ...row, links };
  }

  /** Names and locks every row that the operation changes. */
  async plan(row: PlannedRow): Promise<WritePlan> {
    const { context, entity, links } = row;
    const { subtype: resource, stored } = context;
    const rule = stored && (await this.rules.visibility(context, context.subject));
    const own: SaveStep = { kind: stored ? 'update' : 'insert', context, resource, rule, entities: [entity] };
    const [before, first, last]: [NestedStep[], WritePlan['steps'][number][], WritePlan['steps'][number][]] =
      [[], [], []];
    for (const link of links) {
      if (!link.relation.owns)
        last.push(
          ...(await this.otherEnds.unlinking(row, link)),
          ...(await this.otherEnds.linking(row, link)),
        );
      else if (link.relation.heldBy === 'pivot') {
        first.push(...(await this.pivots.unlinking(row, link)));
        last.unshift(...(await this.pivots.linking(row, link)));
      } else {
        before.push(...(await this.otherEnds.freeing(row, link)));
        last.push(...(await this.otherEnds.orphans(row, link)));
      }
    }
    return { before, steps: [...first, own], after: last };
  }

  /** For the host's code, which stores the changes by itself: refuses what the rules or the rows at the other ends do not allow. */
  async judge(context: Context): Promise<void> {
    await this.authorizer.checkRow(context);
    const links: LinkChange[] = [];
    context.progress = { links };
    for (const request of context.changes ? await this.links.requests(context) : []) {
      const change = await this.links.difference(context, request);
      if (change) links.push(change);
    }
    for (const change of links) await this.authorizer.checkLink(context, change);
    if (links.length === 0) return;
    const row = { context, entity: context.stored?.values ?? {}, values: new Map(), links };
    await this.plan(row);
    for (const link of links) await this.judgeOtherEnd(row, link);
  }

  /** What the operations at the other end of a link would have demanded, had they run. */
  private async judgeOtherEnd(row: PlannedRow, link: LinkChange): Promise<void> {
    const {
      relation: { name: cause, owns, pivot },
      target,
      removed,
    } = link;
    const added = link.added.map(({ id }) => id);
    if (!owns)
      await this.authorizer.demand(row.context, {
        resource: target,
        name: 'afterUpdate',
        ids: [...added, ...removed],
        cause,
      });
    const resource = pivot && this.graph.of(pivot.model);
    if (!resource || !this.rules.governs(resource)) return;
    if (added.length > 0)
      await this.authorizer.demand(row.context, { resource, name: 'create', ids: added, pivot, cause });
    if (!owns) await this.pivots.unlinking(row, link);
  }

  /** What the constructor makes of a value replaces that value. */
  private async construct(
    context: Context,
    values: Map<string, unknown>,
    links: readonly LinkRequest[],
  ): Promise<object> {
    const { model, type } = context.subtype;
    if (model.abstract)
      throw new JsonApiError('type-mismatch', {
        detail: `The type '${type}' is abstract. Name one of its subtypes.`,
      });
    const id = context.changes?.id;
    const given = Object.fromEntries(values);
    for (const { relation, targets } of links)
      if (!relation.toMany) given[relation.name] = targets[0]?.values ?? null;
    if (id !== undefined) model.key.write(given, id);
    let entity: object;
    try {
      entity = model.create(given, model.orm === undefined ? undefined : context.em);
    } catch (error) {
      // It has most likely missed a value that the client must send.
      await this.validator.checkChanges(context, true);
      throw error;
    }
    if (id !== undefined) model.key.write(entity, id);
    for (const name of model.constructedFrom ?? [])
      if (values.has(name)) values.set(name, model.properties.get(name)?.get(entity) ?? values.get(name));
    return entity;
  }
}
