import { Injectable, StreamableFile } from '@nestjs/common';
import { present } from '../../../../protocol/src/index.js';
import { Definitions } from '../../definitions/definitions.js';
import type { QueryKind } from '../../graph/resource-options.js';
import type { Relationship, ResourceType } from '../../graph/resource-type.js';
import { Lookup } from '../../planning/lookup/lookup.js';
import { IDENTITIES } from '../../planning/read/read-plan.js';
import { Rules } from '../../planning/rules/rules.js';
import { Authorizer } from '../../planning/write/authorizer.js';
import { Changes } from '../../request/changes.js';
import { Context } from '../../request/context.js';
import { readAccept } from '../../request/media-types.js';
import { type Answering, HandlerAnswers } from '../../response/answers/handler.answers.js';
import { Reply } from '../../response/answers/results.js';
import { Accepted } from '../../services/accepted.js';
import { Finder } from '../../services/reading/finder.js';
import { Writer } from '../../services/writing/writer.js';
import { Settings } from '../../settings.js';
import { Repositories } from '../../storage/repositories.js';
import type { HttpRequest } from '../adapters/http.js';
import { closeWithResponse, fileAnswer, type FileOptions } from '../downloads.js';
import type { Finish } from '../json-api.interceptor.js';
import { idInUrl, isRead, type Parsed } from '../request.parser.js';
import type { UploadOptions } from '../uploads.js';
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
  readonly file?: FileOptions;
  readonly upload?: UploadOptions;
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
    private readonly authorizer: Authorizer,
    private readonly settings: Settings,
  ) {}

  async admit({ context, body }: Parsed, handler: Handler): Promise<Finish> {
    const request = context.request as HttpRequest;
    const { parent, owner: resource, file, upload } = handler;
    const sentId = request.params?.id;
    if (parent) await this.checkParent(context, parent, sentId);
    if (parent && file?.field !== undefined) await this.checkField(context, parent, file.field, sentId);
    if (resource && !isRead(request))
      await this.preconditions.check(new Context({ resource }, context), { resource, sentId });
    if (body) await this.gate.admitBody(context, body, request.method);
    const update =
      parent && upload && upload.updates !== false
        ? await this.admitUpdate(context, parent, sentId)
        : undefined;

    const settle = async (data: unknown) => {
      context.assertValid();
      await context.openTransaction?.flush();
      if (data instanceof Accepted) return;
      if (body)
        await this.writer.checkResult(context, data instanceof body.resource.model.class ? data : body.id);
      if (update)
        await this.writer.checkResult(
          update,
          data instanceof update.subject.model.class ? data : update.changes?.id,
        );
    };
    return async (result) => {
      const [data, options] =
        result instanceof Reply ? [result.data as unknown, result.options] : [result, {}];
      const isFile = data instanceof StreamableFile;
      if (isFile) closeWithResponse(context, data);
      await settle(data);
      if (isFile)
        return fileAnswer(context, data, {
          ...(file && { type: file.type, status: handler.status }),
          ...options,
        });
      const answer = await this.answers.answer(context, handler, result);
      // The parser has let any `Accept` pass where the answer might have been a file.
      if (answer.body && !context.mediaType.hal) readAccept(request.headers.accept, this.settings.offer);
      return answer;
    };
  }

  /** Locks the resource in the URL, and judges it as for an update that names no field. */
  private async admitUpdate(
    given: Context,
    { resource }: Parent,
    sentId: string | undefined,
  ): Promise<Context> {
    const context = new Context({ resource, operation: 'update' }, given);
    const id = idInUrl(resource, sentId);
    // Only the context of a handler may lock what the host's code alone can find.
    const locking = this.repositories.hasStorage(resource.model) ? context : new Context({ resource }, given);
    await this.gate.lock(locking, id);
    context.stored = locking.stored;
    context.changes = new Changes(resource.ref, id, new Map());
    await this.authorizer.checkRow(context);
    return context;
  }

  private checkField(
    given: Context,
    { resource }: Parent,
    key: string,
    sentId: string | undefined,
  ): Promise<void> {
    const field = present(resource.fieldsByProperty.get(key)) as Relationship;
    return this.finder.assertReadable(new Context({ resource }, given), idInUrl(resource, sentId), field);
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
