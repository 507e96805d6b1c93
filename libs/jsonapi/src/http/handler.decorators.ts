// Decorators for hand-written controllers.
import {
  Controller,
  createParamDecorator,
  type ExecutionContext,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import { getOrCreate, present } from '../../../protocol/src/index.js';
import type { QueryKind, ResourceRef } from '../graph/resource-options.js';
import type { FileOptions } from '../operations/handler.operations.js';
import { idInUrl } from '../operations/operation.js';
import { type UploadOptions, uploads } from '../request/body/uploads.js';
import { Context } from '../request/context.js';
import type { HttpRequest } from '../request/http-request.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import { Slot } from '../support/slot.js';
import { cancellationOf, type HttpResponse } from './adapters/http.js';
import { JsonApiExceptionFilter } from './json-api.filter.js';
import { JsonApiInterceptor, parsedRequests } from './json-api.interceptor.js';
import { controllerMarks, type HandlerMarks, handlerMarks, marksFor } from './routing/handler-marks.js';

function marking(marks: HandlerMarks) {
  return (prototype: object, method: string | symbol, given?: PropertyDescriptor): void => {
    if (Object.values(marks).includes(undefined))
      throw new TypeError(
        `A decorator of ${prototype.constructor.name}.${String(method)} was given no resource. Look for a cycle of imports.`,
      );
    if (!handlerMarks.get(prototype.constructor)?.has(method)) {
      const descriptor = given ?? present(Object.getOwnPropertyDescriptor(prototype, method));
      UseInterceptors(JsonApiInterceptor)(prototype, method, descriptor);
      UseFilters(JsonApiExceptionFilter)(prototype, method, descriptor);
    }
    Object.assign(marksFor(prototype.constructor, method), marks);
  };
}

/**
 * A controller at a resource's own path, for actions beside the generated routes or in place of one.
 * Its handlers return that resource unless they say otherwise.
 */
export function JsonApiController(resource: ResourceRef): ClassDecorator {
  return (target) => {
    controllerMarks.set(target, resource);
    for (const decorate of [
      Controller(),
      UseInterceptors(JsonApiInterceptor),
      UseFilters(JsonApiExceptionFilter),
    ])
      decorate(target);
  };
}

/** Renders what the handler returns as this resource, under the access rules. `include` and `fields` work. */
export function ReturnsResource(
  resource: ResourceRef,
  { defaultInclude = true }: { readonly defaultInclude?: boolean } = {},
): MethodDecorator {
  return marking({ returns: resource, defaultInclude });
}

/** Says that the handler answers with a `StreamableFile`, whatever the client accepts. */
export function ReturnsFile(options: FileOptions = {}): MethodDecorator {
  return marking({ file: options });
}

/** Lets a client send these kinds of query parameter, or with none named all that the resource allows. */
export function AllowsQuery(...kinds: QueryKind[]): MethodDecorator {
  return marking({ kinds });
}

/** Pages what the handler returns. Unless said, the sizes are the resource's. */
export function Paginate(
  paging: { readonly size?: number | null; readonly maxSize?: number } = {},
): MethodDecorator {
  return marking({ paging });
}

const plainContexts = new Slot<object, JsonApiContext>();

/** A handler that sends no JSON:API can still call the services, so it gets a context with no query. */
function contextOf(execution: ExecutionContext): JsonApiContext {
  const [request, response] = execution.getArgs<[HttpRequest, HttpResponse]>();
  return (
    parsedRequests.get(request)?.context ??
    getOrCreate(
      plainContexts,
      request,
      () => new Context({ request, user: request.user, cancellation: cancellationOf(response) }),
    )
  );
}

const fromContext = (read: (context: JsonApiContext) => unknown): (() => ParameterDecorator) =>
  createParamDecorator((_data: unknown, execution: ExecutionContext) => read(contextOf(execution)));

/** The request's `JsonApiContext`. */
export const JsonApiCtx = fromContext((context) => context);

/** The client's query parameters, parsed. */
export const JsonApiQuery = fromContext(({ query }) => query);

/** The route's `:id` as the services take it: through the id converter, and a 404 if it cannot be an id. */
export const JsonApiId: () => ParameterDecorator = createParamDecorator(
  (_data: unknown, execution: ExecutionContext) => {
    const request = execution.switchToHttp().getRequest<HttpRequest>();
    const route = parsedRequests.get(request)?.route;
    const { owner, returns } = present(
      route?.kind === 'handler' ? route.handler : undefined,
      '@ReturnsResource(), which @JsonApiId() needs,',
    );
    return idInUrl(owner ?? returns, request.params?.id);
  },
);

const ChangesParameter = fromContext(({ changes }) => changes);

/** The body of a POST, PUT or PATCH as validated `Changes`. */
export function JsonApiBody(resource: ResourceRef): ParameterDecorator {
  return (prototype, method, index) => {
    marking({ body: resource })(prototype, present(method));
    ChangesParameter()(prototype, method, index);
  };
}

const UploadParameter = createParamDecorator((_data: unknown, execution: ExecutionContext) =>
  uploads.get(execution.switchToHttp().getRequest<HttpRequest>()),
);

/** The `Upload` in the body, or in a form. Below a resource's `/:id`, the caller must be allowed to update it. */
export function JsonApiUpload(options: UploadOptions = {}): ParameterDecorator {
  const { maxBytes = 1 } = options;
  if (!Number.isSafeInteger(maxBytes) || maxBytes < 1)
    throw new TypeError(`The maxBytes of @JsonApiUpload() must be a positive integer, not ${maxBytes}.`);
  return (prototype, method, index) => {
    marking({ upload: options })(prototype, present(method));
    UploadParameter()(prototype, method, index);
  };
}
