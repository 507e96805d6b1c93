import { Injectable, StreamableFile } from '@nestjs/common';
import { Definitions } from '../../definitions/definitions.js';
import type { QueryKind } from '../../graph/resource-options.js';
import type { Relationship, ResourceType } from '../../graph/resource-type.js';
import { Lookup } from '../../planning/lookup/lookup.js';
import { IDENTITIES } from '../../planning/read/read-plan.js';
import { Rules } from '../../planning/rules/rules.js';
import { Context } from '../../request/context.js';
import { type Answering, HandlerAnswers } from '../../response/answers/handler.answers.js';
import { Reply } from '../../response/answers/results.js';
import { Accepted } from '../../services/accepted.js';
import { Finder } from '../../services/reading/finder.js';
import { Writer } from '../../services/writing/writer.js';
import { Repositories } from '../../storage/repositories.js';
import type { HttpRequest } from '../adapters/http.js';
import type { Finish } from '../json-api.interceptor.js';
import { idInUrl, isRead, type Parsed } from '../request.parser.js';
import { Preconditions } from './preconditions.js';
import { WriteGate } from './write.gate.js';

/** What a route at or below a resource's own `/:id` names. */
export interface Parent {
  readonly resource: ResourceType;
  readonly relationship: Relationship | undefined;
}

/** What the decorators of a handler say. */
export interface Handler extends Answering {
  readonly body: ResourceType | undefined;
  readonly parent: Parent | undefined;
  /** The type whose id is the route's `:id`, if that is known. */
  readonly owner: ResourceType | undefined;
  readonly kinds: readonly QueryKind[];
  /** Whether it takes the custom parameters of the type's definitions. */
  readonly takesCustom: boolean;
  /** Whether it has Nest's `@Body()`. */
  readonly takesPlainBody: boolean;
  readonly pageSize: number | null;
  readonly maxPageSize: number;
  /** Whether it reads a query parameter itself. */
  readonly readsParameter: (name: string) => boolean;
}

/** What comes before and after a hand-written handler. It gets the same rules and rendering as a generated one. */
@Injectable()
export class HandlerEndpoints {
  constructor(
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly writer: Writer,
    private readonly lookup: Lookup,
    private readonly finder: Finder,
    private readonly repositories: Repositories,
    private readonly preconditions: Preconditions,
    private readonly gate: WriteGate,
    private readonly answers: HandlerAnswers,
  ) {}

  async admit({ context, body }: Parsed, handler: Handler): Promise<Finish> {
    const request = context.request as HttpRequest;
    const { parent, owner: resource } = handler;
    const sentId = request.params?.id;
    if (parent) await this.checkParent(context, parent, sentId);
    if (resource && !isRead(request))
      await this.preconditions.check(new Context({ resource }, context), { resource, sentId });
    if (body) await this.gate.admitBody(context, body, request.method);
    return async (result) => {
      context.assertValid();
      await context.openTransaction?.flush();
      const data: unknown = result instanceof Reply ? result.data : result;
      if (body && !(data instanceof Accepted))
        await this.writer.checkResult(context, data instanceof body.resource.model.class ? data : body.id);
      return result instanceof StreamableFile ? result : this.answers.answer(context, handler, result);
    };
  }

  /** A handler does not run for a resource or a relationship in its URL that a definition hides. */
  private async checkParent(
    given: Context,
    { resource, relationship }: Parent,
    sentId: string | undefined,
  ): Promise<void> {
    const context = resource === given.resource ? given : new Context({ resource }, given);
    if (
      relationship &&
      (this.definitions.inFamily(resource, 'onApplySparseFieldSet') || this.rules.governs(resource))
    )
      await this.finder.assertReadable(context, idInUrl(resource, sentId), relationship);
    else if (this.rules.hidesRows(resource) && this.repositories.hasStorage(resource.model))
      await this.lookup.require(context, idInUrl(resource, sentId), IDENTITIES);
  }
}
