import { type ExecutionContext, Injectable } from '@nestjs/common';
import { ATOMIC_EXTENSION, type JsonApiDocument, type Query } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import { JsonApiError } from '../errors/json-api-error.js';
import { covers, Endpoints, takesBody } from '../graph/endpoints.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import { type ResourceType, rootResource } from '../graph/resource-type.js';
import type { Handler } from '../operations/handler.operations.js';
import { idInUrl, type Parsed, parseFor } from '../operations/operation.js';
import { parseQuery, type QueryTarget } from '../query/parse-query.js';
import type { QuerySettings } from '../query/place.js';
import { type Parameter, parseQueryString } from '../query/query-string.js';
import { assertOperations, type ParsedBody, parseResource } from '../request/body/parse-body.js';
import { receiveUpload } from '../request/body/uploads.js';
import { Budget } from '../request/budget.js';
import type { Cancellation } from '../request/cancellation.js';
import { type Address, Context, type Endpoint } from '../request/context.js';
import { type HttpRequest, isRead } from '../request/http-request.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import { type Negotiated, readAccept, readContentType } from '../request/media-types.js';
import { endpointOf, pathNotFound } from '../request/routes.js';
import { Settings } from '../settings.js';
import { Repositories } from '../storage/repositories.js';
import { quoted } from '../support/suggest.js';
import { Tracer } from '../support/tracer.js';
import { namesJsonApi, originOf, readBody, splitUrl } from './adapters/http.js';
import { linkSafe } from './routing/mount.js';
import { type Route, Routing } from './routing/routing.js';

/** What a route takes. */
interface Syntax {
  readonly resource?: ResourceType;
  readonly operation: JsonApiContext['operation'];
  /** With none, no query parameter. */
  readonly query?: QueryTarget;
  readonly hasBody: boolean;
  readonly mayBeFile?: boolean;
  /** The extension that the body must name. */
  readonly extension?: string;
}

const hasContent = ({ headers }: HttpRequest) =>
  Number(headers['content-length']) > 0 || headers['transfer-encoding'] !== undefined;

/** Reads the headers, the query string and the body of a request, and opens its context. */
@Injectable()
export class RequestParser {
  private readonly querySettings: QuerySettings;

  constructor(
    private readonly graph: ResourceGraph,
    private readonly settings: Settings,
    private readonly definitions: Definitions,
    private readonly repositories: Repositories,
    private readonly routing: Routing,
    private readonly tracer: Tracer,
  ) {
    const { filterFunctions = {}, fieldFunctions = {}, ignoreUnknownParameters = false } = settings.options;
    this.querySettings = {
      graph,
      limits: settings.limits,
      filterFunctions,
      fieldFunctions,
      ignoreUnknownParameters,
      isMasked: (resource) => definitions.inFamily(resource, 'onSerialize'),
    };
  }

  async parse(execution: ExecutionContext, route: Route, cancellation: Cancellation): Promise<Parsed> {
    const request = execution.getArgByIndex<HttpRequest>(0);
    const budget = new Budget(this.settings.limits, isRead(request));
    const open = (syntax: Syntax, rest?: (document: unknown) => Omit<Parsed, 'context'>) =>
      this.open(execution, { cancellation, budget }, syntax, rest);
    switch (route.kind) {
      case 'resource': {
        const endpoint = endpointOf(route.resource, route.operation, request.params ?? {});
        const { resource, operation, relationship } = endpoint;
        // Another spelling of the URL must not lead around the host's own route.
        if (relationship) this.routing.assertNotTakenOver(endpoint);
        return open(
          { resource, operation, query: this.queryTargetOf(endpoint), hasBody: takesBody(operation) },
          (document) =>
            parseFor(endpoint, document, {
              ignoreUnknownFields: this.settings.options.ignoreUnknownFields,
              budget,
            }),
        );
      }
      case 'handler': {
        const { returns, body, takesPlainBody, file, upload } = route.handler;
        if (upload) await receiveUpload(request, upload, this.settings.limits);
        // No parser of Nest's reads this media type.
        else if (takesPlainBody && request.body === undefined && namesJsonApi(request) && hasContent(request))
          request.body = await readBody(request, this.settings.limits, budget);
        const syntax = {
          resource: body ?? returns,
          operation: 'custom',
          query: this.handlerTarget(route.handler),
          hasBody: !!body,
          // A write must say so, since it may do what no rollback undoes before its answer is known.
          mayBeFile: isRead(request) || !!file,
        } as const;
        return open(syntax, (document) => ({
          body: body && this.handlerBody(request, route.handler, body, document, budget),
        }));
      }
      case 'operations': {
        // The request belongs to no type. This one only says which database its transaction starts in.
        const resource =
          this.graph.resources.find(
            ({ model }) => this.repositories.storeOf(model) === this.repositories.storeOf(undefined),
          ) ?? this.graph.resources[0];
        if (!resource) throw pathNotFound('This API has no resources.');
        const query = {
          resource,
          pageSize: null,
          maxPageSize: resource.maxPageSize,
          isCollection: false,
          kinds: ['fields'],
          custom: new Set<string>(),
        } as const;
        return open(
          { resource, operation: 'custom', query, hasBody: true, extension: ATOMIC_EXTENSION },
          (document) => (assertOperations(document, this.settings.limits), {}),
        );
      }
      case 'home':
        return open({ operation: 'custom', hasBody: false });
    }
  }

  parseQuery(parameters: readonly Parameter[], target: QueryTarget): Query {
    return parseQuery(parameters, target, this.querySettings);
  }

  /** What a client may ask of an endpoint in its query string. */
  queryTargetOf({ resource, operation, relationship }: Endpoint): QueryTarget {
    const shown = relationship?.target ?? resource;
    const hasData = covers(Endpoints.Query | Endpoints.Create | Endpoints.Update, operation);
    return {
      resource: shown,
      isCollection: operation === 'getAll' || (hasData && !!relationship?.toMany),
      kinds: hasData ? shown.queryKinds : [],
      custom: this.definitions.parametersOf(shown),
      pageSize: shown.pageSize,
      maxPageSize: shown.maxPageSize,
      maxPageNumber: shown.maxPageNumber,
      summaries:
        shown.summaries &&
        (operation === 'getAll' || (operation === 'getSecondary' && !!relationship?.toMany)),
      isWhole: relationship?.isPaged === false,
      linkage:
        relationship && operation === 'getRelationship' ? { parent: resource, relationship } : undefined,
    };
  }

  private handlerTarget({
    returns: resource,
    kinds,
    takesCustom,
    pageSize,
    maxPageSize,
    readsParameter,
  }: Handler): QueryTarget {
    // The links of a page that a hook has cut must work too.
    const paging = this.definitions.has(resource, 'onApplyPagination') ? ['page' as const] : [];
    const custom = takesCustom ? this.definitions.parametersOf(resource) : new Set<string>();
    return {
      resource,
      kinds: [...new Set([...kinds, ...paging])],
      isCollection: true,
      custom,
      pageSize,
      maxPageSize,
      maxPageNumber: resource.maxPageNumber,
      isHandlers: readsParameter,
    };
  }

  private handlerBody(
    { method, params }: HttpRequest,
    { owner }: Handler,
    resource: ResourceType,
    document: unknown,
    budget: Budget,
  ): ParsedBody {
    const isNew = method === 'POST';
    const isInUrl =
      !isNew && params?.id !== undefined && owner && rootResource(owner) === rootResource(resource);
    return parseResource(
      document,
      { resource, isNew, id: isInUrl ? idInUrl(resource, params.id) : undefined },
      { ignoreUnknownFields: this.settings.options.ignoreUnknownFields, budget },
    );
  }

  private async open(
    execution: ExecutionContext,
    { cancellation, budget }: Pick<Context, 'cancellation' | 'budget'>,
    syntax: Syntax,
    rest?: (document: unknown) => Omit<Parsed, 'context'>,
  ): Promise<Parsed> {
    const [request, ...adapterArguments] = execution.getArgs<[HttpRequest, ...unknown[]]>();
    const { resource, operation, hasBody } = syntax;
    const address = this.addressOf(request);
    const mediaType = this.negotiate(request, syntax);
    const document = (hasBody ? await readBody(request, this.settings.limits, budget) : undefined) as
      JsonApiDocument | undefined;
    return this.tracer.span('parse', () => {
      const query = syntax.query
        ? this.parseQuery(address.parameters, syntax.query)
        : this.noQuery(address.parameters);
      const parsed = rest?.(document);
      const origin = resource && { resource: resource.ref, operation };
      const given = {
        request,
        user: request.user,
        query,
        origin,
        mediaType,
        document,
        meta: document?.meta,
        cancellation,
        budget,
        address,
        adapterArguments,
        stores: this.repositories,
        resource,
        operation,
      };
      return { context: new Context(given), ...parsed };
    });
  }

  private noQuery(parameters: readonly Parameter[]): Query {
    const parameter = parameters[0]?.[0];
    if (parameter === undefined || this.querySettings.ignoreUnknownParameters) return {};
    throw new JsonApiError('unknown-parameter', {
      detail: `There is no parameter ${quoted(parameter)} here.`,
      source: { parameter },
    });
  }

  private addressOf(request: HttpRequest): Address {
    const { links } = this.settings.options;
    const { path, search } = splitUrl(request);
    const origin = links?.relative ? '' : (links?.baseUrl?.replace(/\/+$/, '') ?? originOf(request));
    return {
      origin,
      base: origin + this.routing.mount.baseFor(path),
      url: origin + linkSafe(path),
      search,
      parameters: parseQueryString(search),
    };
  }

  /** Checks `Accept`, and `Content-Type` too if there is a body or it names JSON:API. */
  private negotiate(request: HttpRequest, { resource, hasBody, mayBeFile, extension }: Syntax): Negotiated {
    let { offer } = this.settings;
    if (mayBeFile) offer = { ...offer, mayBeFile };
    if (!isRead(request) || !resource) offer = { ...offer, offersHal: false };
    if (extension)
      offer = { ...offer, requiredExtension: extension, extensions: [extension, ...offer.extensions] };
    const accepted = readAccept(request.headers.accept, offer);
    if (!hasBody && !namesJsonApi(request)) return accepted;
    const sent = readContentType(request.headers['content-type'], offer);
    return {
      hal: accepted.hal,
      extensions: [...new Set([...sent.extensions, ...accepted.extensions])],
      profiles: [...new Set([...sent.profiles, ...accepted.profiles])],
    };
  }
}
