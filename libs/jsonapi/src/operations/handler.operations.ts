import { Injectable } from '@nestjs/common';
import { present } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import type { QueryKind } from '../graph/resource-options.js';
import type { Relationship, ResourceType } from '../graph/resource-type.js';
import { IDENTITIES } from '../plans/read-plan.js';
import { proceed, type Write } from '../plans/write.js';
import { Finder } from '../reading/finder.js';
import { Lookup } from '../reading/lookup.js';
import type { ParsedBody } from '../request/body/parse-body.js';
import type { UploadOptions } from '../request/body/uploads.js';
import { Changes } from '../request/changes.js';
import { Context } from '../request/context.js';
import { type HttpRequest, isRead } from '../request/http-request.js';
import { readAccept } from '../request/media-types.js';
import type { Answer } from '../response/answers/documents.js';
import { type Answering, HandlerAnswers } from '../response/answers/handler.answers.js';
import { Rules } from '../rules/rules.js';
import { Accepted } from '../services/accepted.js';
import { Settings } from '../settings.js';
import { Repositories } from '../storage/repositories.js';
import { Admission } from '../writing/admission.js';
import { type Confirm, Referee } from '../writing/referee.js';
import { Validator } from '../writing/validator.js';
import { idInUrl, type Parsed } from './operation.js';
import { OperationLocker } from './operation.locker.js';
import { hasPreconditions, Preconditions } from './preconditions.js';

/** What a route at or below a resource's own `/:id` names. */
export interface Parent {
  readonly resource: ResourceType;
  readonly relationship: Relationship | undefined;
}

export interface FileOptions {
  /** The media type, for the API's description, and for a file that names none. */
  readonly type?: string;
  /** A property of the resource in the URL. A caller from whom it is hidden does not get the file. */
  readonly field?: string;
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

/** What is left to do once a handler has returned. */
export interface AdmittedHandler {
  /** Stores what it has left pending, and holds what it has written to the rules. */
  readonly settle: (data: unknown) => Promise<void>;
  readonly answer: (result: unknown) => Promise<Answer>;
}

const updateOf = (context: Context, id: string): Write => ({
  context,
  action: 'update',
  resource: context.subject,
  id,
  needs: { entity: 'a handler gets it' },
});

/** What comes before and after a hand-written handler. It gets the same rules and rendering as a generated one. */
@Injectable()
export class HandlerOperations {
  constructor(
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly admission: Admission,
    private readonly referee: Referee,
    private readonly validator: Validator,
    private readonly lookup: Lookup,
    private readonly finder: Finder,
    private readonly repositories: Repositories,
    private readonly preconditions: Preconditions,
    private readonly locker: OperationLocker,
    private readonly answers: HandlerAnswers,
    private readonly settings: Settings,
  ) {}

  async admit({ context, body }: Parsed, handler: Handler): Promise<AdmittedHandler> {
    const request = context.request as HttpRequest;
    const { parent, owner: resource, file, upload } = handler;
    const sentId = request.params?.id;
    if (parent) await this.checkParent(context, parent, sentId);
    if (parent && file?.field !== undefined) await this.checkField(context, parent, file.field, sentId);
    if (resource && !isRead(request) && sentId !== undefined && hasPreconditions(request)) {
      const own = new Context({ resource }, context);
      await this.locker.lock(updateOf(own, idInUrl(resource, sentId)), true);
      await this.preconditions.check(own, { resource, sentId });
    }
    const confirmBody = body && (await this.admitBody(context, body, request.method));
    const confirmUpload =
      parent && upload && upload.updates !== false && (await this.admitUpload(context, parent, sentId));

    const settle = async (data: unknown) => {
      context.assertValid();
      await context.openTransaction?.flush();
      if (data instanceof Accepted) return;
      if (confirmBody) await confirmBody(data instanceof body.resource.model.class ? data : body.id);
      if (confirmUpload)
        await confirmUpload(
          data instanceof parent.resource.model.class ? data : idInUrl(parent.resource, sentId),
        );
    };
    const answer = async (result: unknown) => {
      const made = await this.answers.answer(context, handler, result);
      // The parser has let any `Accept` pass where the answer might have been a file.
      if (made.body && !context.mediaType.hal) readAccept(request.headers.accept, this.settings.offer);
      return made;
    };
    return { settle, answer };
  }

  /** A POST is judged as a create. PATCH validates the fields that were sent; POST and PUT validate them all. */
  private async admitBody(context: Context, body: ParsedBody, method: string): Promise<Confirm> {
    const asked = {
      ...updateOf(context, String(body.id)),
      resource: body.resource,
      body,
    };
    const write =
      method === 'POST'
        ? proceed(asked, { action: 'create', id: undefined })
        : await this.locker.lock(proceed(asked), true);
    const confirm = await this.referee.judge(await this.admission.admit(write));
    await this.validator.checkForHost(present(context.write), method !== 'PATCH');
    return confirm;
  }

  /** Locks the resource in the URL, and judges it as for an update that names no field. */
  private async admitUpload(
    given: Context,
    { resource }: Parent,
    sentId: string | undefined,
  ): Promise<Confirm> {
    const context = new Context({ resource, operation: 'update' }, given);
    const id = idInUrl(resource, sentId);
    const write = proceed(updateOf(context, id), { changes: new Changes(resource.ref, id, new Map()) });
    return this.referee.judge(await this.locker.lock(write, true));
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
