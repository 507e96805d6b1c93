import { Injectable } from '@nestjs/common';
import { isRecord, type JsonApiDocument } from '../../../../protocol/src/index.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { notFound } from '../../reading/lookup.js';
import type { Context } from '../../request/context.js';
import { Accepted } from '../../services/accepted.js';
import { encode } from '../json.js';
import { isPage, Presenter } from '../presenter.js';
import { type Answer, Documents, noContent, topLevel } from './documents.js';
import { Reply, type ReplyOptions, ResourceQuery } from './results.js';
import { locationOf, WriteAnswers } from './write.answers.js';

/** What the decorators of a handler say about its answer. */
export interface Answering {
  /** The type of its primary data. */
  readonly returns: ResourceType;
  readonly defaultInclude: boolean;
  readonly status: number;
}

function isDocument({ model }: ResourceType, result: unknown): result is JsonApiDocument {
  if (!isRecord(result) || result instanceof model.class || model.key.read(result) !== undefined)
    return false;
  return 'data' in result || 'meta' in result || 'errors' in result;
}

/** The answer for each kind of thing that a hand-written handler can return. */
@Injectable()
export class HandlerAnswers {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly presenter: Presenter,
    private readonly documents: Documents,
    private readonly writes: WriteAnswers,
  ) {}

  async answer(context: Context, handler: Answering, returned: unknown): Promise<Answer> {
    const [result, own] =
      returned instanceof Reply ? [returned.data as unknown, returned.options] : [returned, {}];
    const { returns: resource } = handler;
    const reads = !context.openTransaction;
    const options = { status: handler.status, ...own };
    if (result instanceof Accepted) return this.writes.accepted(context, result, own);
    if (result === undefined && own.meta) return this.whole(context, {}, options);
    if (options.status === 204 || (result === undefined && !reads)) return noContent(own.headers);
    if (isDocument(resource, result)) return this.whole(context, result, options);
    if (result instanceof ResourceQuery && this.graph.get(result.resource as never).model !== resource.model)
      throw new TypeError(`A handler that returns type '${resource.type}' gave a query for another.`);

    if (!reads) context.verdicts = undefined;
    const plan = await this.presenter.plan(context, resource, handler);
    const primary = await this.presenter.rowsFor(context, plan, result);
    if (!primary && reads) throw notFound(resource);
    if (!primary && isRecord(result)) {
      await this.writes.assertMayBeHidden(context, resource, result);
      return noContent(own.headers);
    }
    const { links, meta } = topLevel(context, plan, reads ? context.address?.url : undefined, primary);
    const location =
      options.status === 201 && primary && !isPage(primary) && locationOf(plan.urls, resource, primary);
    const parts = {
      content: await this.presenter.render(context, plan, primary),
      links: { ...links, ...own.links },
      meta: { ...meta, ...own.meta },
    };
    const etag = reads ? (isPage(primary) ? 'exact' : 'portable') : undefined;
    return this.documents.answer(context, parts, {
      status: options.status,
      headers: { ...(location && { Location: location }), ...own.headers },
      etag,
      primary,
    });
  }

  private whole(
    context: Context,
    { links, meta, jsonapi: _own, ...members }: JsonApiDocument,
    options: ReplyOptions,
  ): Promise<Answer> {
    const content = Object.entries(members)
      .flatMap(([name, value]) => (value === undefined ? [] : `,${encode(name)}:${encode(value)}`))
      .join('');
    const parts = { content, links: { ...links, ...options.links }, meta: { ...meta, ...options.meta } };
    return this.documents.answer(context, parts, {
      ...options,
      etag: context.openTransaction ? undefined : 'exact',
    });
  }
}
