import type { BeforeApplicationShutdown, ExecutionContext } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { present } from '../../../protocol/src/index.js';
import { discover } from '../definitions/discovery.js';
import { JsonApiError } from '../errors/json-api-error.js';
import {
  cancellationOf,
  type HttpRequest,
  type HttpResponse,
  originOf,
  readBody,
  splitUrl,
} from './adapters/http.js';
import { assemble, type Foundation } from './assemble.js';
import { runGuards } from './atomic/guards.js';
import type { Answer, Api, ApiRequest, Target } from './endpoints/api.js';
import { linkSafe, Mount } from './routing/mount.js';
import { Routing } from './routing/routing.js';

/** The API of one Nest app. */
export class JsonApiRuntime implements BeforeApplicationShutdown {
  readonly routing: Routing;
  private assembled: Api | undefined;
  private mounted: Mount | undefined;
  private isClosing = false;

  constructor(
    readonly foundation: Foundation,
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
  ) {
    this.routing = new Routing(modules, foundation, config);
  }

  /** Made on first use, since the host's definitions and services may themselves depend on this module. */
  get api(): Api {
    if (this.assembled) return this.assembled;
    const { mistakes } = this.routing;
    const api = assemble(this.foundation, discover(this.modules, mistakes), mistakes);
    mistakes.throwIfAny();
    return (this.assembled = api);
  }

  get mount(): Mount {
    return (this.mounted ??= new Mount(this.config, this.routing.namespace));
  }

  /** Whether a request is under the namespace, and not for a plain route that the host has there. */
  owns(method: string, path: string): boolean {
    const below = this.mount.below(path);
    if (below === undefined) return false;
    const neighbour = this.routing.neighbourAt(method, this.routing.namespace + below);
    return !neighbour || neighbour.handler !== undefined;
  }

  beforeApplicationShutdown(): void {
    this.isClosing = true;
  }

  /** During a shutdown each connection ends with its answer, so that busy clients cannot keep the server up. */
  outgoing(answer: Answer): Answer {
    return this.isClosing ? { ...answer, headers: { ...answer.headers, Connection: 'close' } } : answer;
  }

  assertNotTakenOver(target: Target): void {
    if (!this.routing.isTakenOver(target)) return;
    const detail = `'${target.operation}' of type '${target.resource.type}' works only at its own URL.`;
    throw new JsonApiError('endpoint-disabled', { detail });
  }

  requestOf(execution: ExecutionContext): ApiRequest {
    const [request, response] = execution.getArgs<[HttpRequest, HttpResponse]>();
    const { options, limits } = this.foundation;
    const { path, search } = splitUrl(request);
    const origin = options.links?.relative
      ? ''
      : (options.links?.baseUrl?.replace(/\/+$/, '') ?? originOf(request));
    const base = this.mount.baseFor(path);
    return {
      request,
      user: request.user,
      method: request.method,
      origin,
      base: origin + base,
      url: origin + linkSafe(path),
      search,
      params: request.params ?? {},
      cancellation: cancellationOf(response),
      header: (name) => request.headers[name]?.toString(),
      readBody: () => readBody(request, limits),
      authorize: async (target, document) => {
        this.assertNotTakenOver(target);
        return runGuards(
          this.config,
          present(this.routing.controllers.get(target.resource)),
          execution,
          base,
          target,
          document,
        );
      },
    };
  }
}
