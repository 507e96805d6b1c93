import { Injectable } from '@nestjs/common';
import type { MaybePromise } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import { at, JsonApiError } from '../errors/json-api-error.js';
import type { Relation } from '../graph/model.js';
import type {
  DueCheck,
  LinkChange,
  LinkRequest,
  NestedStep,
  PlannedRow,
  SaveStep,
  WritePlan,
  WriteStep,
} from '../plans/write-plan.js';
import { proceed, type Write } from '../plans/write.js';
import { assertMembersKept } from '../request/body/member-guards.js';
import { weightOfEntity } from '../request/budget.js';
import { fieldForbidden, Rules } from '../rules/rules.js';
import { after } from '../support/after.js';
import { type Checked, Checker } from './checker.js';
import { LinkPlanner } from './link.planner.js';
import { Locker } from './locker.js';
import { OtherEndPlanner } from './other-end.planner.js';
import { PivotPlanner } from './pivot.planner.js';
import { Validator } from './validator.js';

/** A write that knows which links it changes, with what it asks of each relationship. */
export interface Asked {
  readonly write: Write;
  readonly requests: readonly LinkRequest[];
}

/** The same once it has passed its checks. */
export type Approved = Asked & Checked;

/** Plans a write that creates or changes a row. It writes nothing. */
@Injectable()
export class WritePlanner {
  constructor(
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly locker: Locker,
    private readonly links: LinkPlanner,
    private readonly otherEnds: OtherEndPlanner,
    private readonly pivots: PivotPlanner,
    private readonly validator: Validator,
    private readonly checker: Checker,
  ) {}

  /**
   * Checks a write that a client or code has asked for. `onAuthorize` was first asked to find the row, so it is asked
   * again now that the whole write is known. If it says something else, the row is found anew.
   */
  async check(given: Write): Promise<Approved & Readonly<{ isRuledAsBefore: boolean }>> {
    let asked = await this.ask(given);
    const isRuledAsBefore = await this.rules.reviewPermissions(given.context);
    if (!isRuledAsBefore && given.stored) asked = await this.ask(await this.locker.lockAgain(given));
    return { ...(await this.approve(asked)), isRuledAsBefore };
  }

  /** No hook that writes has run yet, so a refusal from here changes nothing. */
  approve({ write, requests }: Asked): MaybePromise<Approved> {
    return after(this.checker.bearsOn(write) ? this.checker.checkWrite(write) : [], (due) => {
      for (const link of write.links ?? []) assertMembersKept(write.changes, link);
      return { write, requests, due };
    });
  }

  /** Loads all that the changes name, and learns which links they change. */
  async ask(given: Write): Promise<Asked> {
    const { context, resource, changes } = given;
    const hidden =
      changes && this.rules.hidesFields(resource)
        ? await this.rules.hiddenFields(context, resource)
        : undefined;
    const field = hidden?.size
      ? changes?.fields.find((name) => hidden.has(name) && !changes.sent?.trusted?.has(name))
      : undefined;
    if (field !== undefined) throw fieldForbidden(resource, field, at(changes?.pointerTo(field)).source);

    const mayLink =
      given.needs.entity !== undefined || changes?.fields.some((name) => resource.model.relations.has(name));
    const requests = mayLink ? await this.links.requests(given) : [];
    const links: LinkChange[] = [];
    for (const request of requests) {
      const change = await this.links.difference(given, request);
      if (change) links.push(change);
    }
    return { write: proceed(given, { links }), requests };
  }

  /** The row before its changes: the locked entity, or a new one. */
  rowOf({ write, requests }: Approved): MaybePromise<PlannedRow> {
    const { resource, changes, stored, links = [] } = write;
    const values = new Map(changes?.values);
    for (const { relation } of requests) values.delete(relation.name);
    // A new entity also has its payload, and is read back.
    if (!stored) write.context.budget.spend(1.5 * weightOfEntity(resource.model.properties.size, true));

    // Even an empty list replaces the members that a new entity starts with, and null the default of a link.
    const emptied = stored
      ? []
      : requests.filter(({ relation, targets }) => targets.length === 0 && replacesDefault(relation));
    const all = [...links, ...emptied.map(withNoTargets)];
    return after(stored?.values ?? this.construct(write, values, requests), (entity) => ({
      write,
      entity,
      values,
      links: all,
    }));
  }

  /** Asks the hooks that come before the changes. A hook for a link runs only if that link does change. */
  async prepare(row: PlannedRow): Promise<PlannedRow> {
    const { entity } = row;
    const links: LinkChange[] = [];
    // `diff` shows a to-many from its own hook on.
    let write = proceed(row.write, { links });
    await this.definitions.notify(write, 'onPrepareWrite', entity);
    for (const asked of row.links) {
      const isChange = row.write.links?.includes(asked);
      const change = isChange
        ? await this.links.chosen(proceed(write, { links: [...links, asked] }), entity, asked)
        : asked;
      if (change !== asked) write = { ...write, isOverruled: true };
      if (change) links.push(change);
      else if (!write.stored && replacesDefault(asked.relation)) links.push(withNoTargets(asked));
    }
    return { ...row, write: proceed(write, { links }), links };
  }

  /** Names and locks every row that the write changes. */
  async plan(row: PlannedRow): Promise<WritePlan> {
    const { write, entity, links } = row;
    const { context, resource, stored } = write;
    const rule = stored && (await this.rules.visibility(context, context.subject));
    const own: SaveStep = { kind: stored ? 'update' : 'insert', context, resource, rule, entities: [entity] };
    const before: NestedStep[] = [];
    const [first, last]: [(WriteStep | NestedStep)[], (WriteStep | NestedStep)[]] = [[], []];
    const due: DueCheck[] = [];
    for (const link of links) {
      if (!link.relation.owns) {
        const unlinked = await this.otherEnds.unlinking(row, link);
        last.push(...unlinked.after, ...(await this.otherEnds.linking(row, link)));
        due.push(...unlinked.due);
      } else if (link.relation.heldBy === 'pivot') {
        first.push(...(await this.pivots.unlinking(row, link)));
        last.unshift(...(await this.pivots.linking(row, link)));
      } else {
        before.push(...(await this.otherEnds.freeing(row, link)));
        last.push(...(await this.otherEnds.orphans(row, link)));
      }
    }
    return { before, steps: [...first, own], after: last, due };
  }

  /** What the constructor makes of a value replaces that value. */
  private construct(
    write: Write,
    values: Map<string, unknown>,
    links: readonly LinkRequest[],
  ): MaybePromise<object> {
    const { context, resource, changes } = write;
    const { model, type } = resource;
    if (model.abstract)
      throw new JsonApiError('type-mismatch', {
        detail: `The type '${type}' is abstract. Name one of its subtypes.`,
      });
    const id = changes?.id;
    const given = Object.fromEntries(values);
    for (const { relation, targets } of links)
      if (!relation.toMany) given[relation.name] = targets[0]?.values ?? null;
    if (id !== undefined) model.key.write(given, id);
    let entity: object;
    try {
      entity = model.create(given, model.orm === undefined ? undefined : context.em);
    } catch (error) {
      // It has most likely missed a value that the client must send.
      return this.validator.checkChanges(write, true).then(() => Promise.reject(error));
    }
    if (id !== undefined) model.key.write(entity, id);
    for (const name of model.constructedFrom ?? [])
      if (values.has(name)) values.set(name, model.properties.get(name)?.get(entity) ?? values.get(name));
    return entity;
  }
}

const replacesDefault = ({ toMany, hasDefault, required }: Relation) => toMany || (hasDefault && !required);

const withNoTargets = (request: LinkRequest): LinkChange => ({
  ...request,
  targets: [],
  added: [],
  removed: [],
});
