import { Injectable } from '@nestjs/common';
import { type Class, isRecord, type MaybePromise } from '../../../../protocol/src/index.js';
import { type Identity, identityIn } from '../../graph/model.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import { resourceFor, type ResourceType } from '../../graph/resource-type.js';
import { encodeId } from '../../graph/wire.js';
import { Adopter } from '../../reading/adopter.js';
import { Lookup } from '../../reading/lookup.js';
import { Context } from '../../request/context.js';
import type { Accepted } from '../../services/accepted.js';
import type { Encoded } from '../json.js';
import type { Urls } from '../links.js';
import { type AnswerPlan, isPage, Presenter } from '../presenter.js';
import { identifierRenderer } from '../resources/identifiers.js';
import { type Answer, Documents, noContent, topLevel } from './documents.js';
import type { ReplyOptions } from './results.js';

/** The URL of a resource, if it can be fetched. */
export function locationOf(urls: Urls, base: ResourceType, { model, id }: Identity): string | undefined {
  const resource = resourceFor(base, model);
  return urls.resource(resource, encodeId(resource, id));
}

/** `,"data":` and an identifier. */
export const dataOf = (resource: ResourceType, identity: Identity): string =>
  `,"data":${identifierRenderer(resource)(identity)}`;

/** The answers to writes: the resource as it is stored, read inside the transaction. */
@Injectable()
export class WriteAnswers {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly presenter: Presenter,
    private readonly documents: Documents,
    private readonly adopter: Adopter,
    private readonly lookup: Lookup,
  ) {}

  /** `data` for a written entity. It is absent if the caller may not see the entity. */
  async readBack(context: Context, resource: ResourceType, entity: unknown, defaultInclude = true) {
    if (!isRecord(entity))
      throw new TypeError(
        `A service for type '${resource.type}' must return an entity, accepted() or nothing.`,
      );
    // For a write with no entity, the writer has read the row.
    const result = Object.is(context.write?.result, entity) ? context.write?.result : undefined;
    if (!result) context.verdicts = undefined;
    const plan = await this.presenter.plan(context, resource, { defaultInclude });
    const row = result ? (result.row ?? null) : await this.presenter.rowsFor(context, plan, entity);
    if (isPage(row)) throw new TypeError(`A service for type '${resource.type}' must return one entity.`);
    if (!row && !result) await this.assertMayBeHidden(context, resource, entity);
    return {
      plan,
      identity: row ?? result?.identity ?? identityIn(resource.model, entity),
      content: row ? await this.presenter.render(context, plan, row) : undefined,
    };
  }

  async assertMayBeHidden(context: Context, resource: ResourceType, entity: object): Promise<void> {
    const identity = identityIn(resource.model, entity);
    const { among } = this.adopter.collectionOf(resource, new Map([[identity.id, entity]]));
    await this.lookup.assertInReach(context, resource, [identity], among);
  }

  async written(context: Context, entity: unknown): Promise<Answer> {
    const { subject: resource } = context;
    const { plan, identity, content } = await this.readBack(context, resource, entity);
    return content ? this.showing(context, plan, identity, content) : this.unseen(context, identity);
  }

  /** For a result that is hidden from the caller. */
  private unseen(context: Context, identity: Identity): MaybePromise<Answer> {
    return context.operation === 'create'
      ? this.documents.answer(context, { content: dataOf(context.subject, identity) }, { status: 201 })
      : noContent();
  }

  /** `content` is the resource as it is stored. */
  private showing(context: Context, plan: AnswerPlan, identity: Identity, content: Encoded): Promise<Answer> {
    const { subject: resource } = context;
    const isNew = context.operation === 'create';
    const location = locationOf(plan.urls, resource, identity);
    const own = isNew ? resourceFor(resource, identity.model) : resource;
    const { links } = topLevel(
      context,
      plan,
      location === undefined ? undefined : plan.urls.of(own, encodeId(own, identity.id)),
      null,
    );
    const headers: Answer['headers'] = isNew && location !== undefined ? { Location: location } : {};
    return this.documents.answer(
      context,
      { content, links },
      { status: isNew ? 201 : 200, headers, etag: 'portable' },
    );
  }

  async accepted(
    context: Context,
    { job }: Accepted,
    { meta, links, headers }: ReplyOptions = {},
  ): Promise<Answer> {
    const answer = (content: Encoded, location: string | undefined) =>
      this.documents.answer(
        context,
        { content, meta, links },
        { status: 202, headers: { ...(location && { 'Content-Location': location }), ...headers } },
      );
    if (typeof job === 'string') return answer('', encodeURI(job).replace(/%25([\da-f]{2})/gi, '%$1'));
    const resource = this.graph.get(job.constructor as Class);
    // The client's `include` and `fields` were meant for another type.
    const { plan, identity, content } = await this.readBack(
      new Context({ query: {} }, context),
      resource,
      job,
    );
    return answer(content ?? dataOf(resource, identity), locationOf(plan.urls, resource, identity));
  }
}
