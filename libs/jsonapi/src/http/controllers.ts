// The generated controllers. Each `forRoot` and `forFeature` makes its own classes, and they get their paths later.
import { Controller, Inject, Req, type Type, UseFilters, UseInterceptors } from '@nestjs/common';
import { present } from '../../../protocol/src/index.js';
import { declared } from '../graph/build/declared.js';
import { covers, type OperationName, OPERATIONS } from '../graph/endpoints.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf } from '../graph/resource-ref.js';
import { AtomicRunner } from '../operations/atomic/atomic.runner.js';
import { HomeOperation } from '../operations/home.operation.js';
import { parametersOf, type Parsed } from '../operations/operation.js';
import type { Answer } from '../response/answers/documents.js';
import { Services } from '../services/services.js';
import { JsonApiExceptionFilter } from './json-api.filter.js';
import { JsonApiInterceptor, parsedRequests } from './json-api.interceptor.js';
import { generated, NOT_FOR_SWAGGER, type Served } from './routing/generated.js';

/** The handler of each of the ten operations calls the service in force. */
class ResourceHandlers {
  constructor(@Inject(Services) private readonly services: Services) {}

  handle(parsed: Parsed): Promise<unknown> {
    return this.services.run(parsed.context, parametersOf(parsed));
  }
}

class RootHandlers {
  constructor(
    @Inject(HomeOperation) private readonly index: HomeOperation,
    @Inject(AtomicRunner) private readonly atomic: AtomicRunner,
  ) {}

  handle({ context }: Parsed): Promise<Answer> {
    return context.resource ? this.atomic.run(context) : this.index.answer(context);
  }
}

/** Every class gets functions of its own, since Nest keeps a route's metadata on its handler. */
function controllerWith(
  name: string,
  base: typeof ResourceHandlers | typeof RootHandlers,
  methods: readonly string[],
  decoratorsOf: (method: string) => readonly MethodDecorator[],
): Type {
  const controller = { [name]: class extends (base as Type<object>) {} }[name] as Type;
  const prototype = controller.prototype as object;
  for (const method of methods) {
    // The parameter is the request, since the host's pipes would run on one of our own.
    const handlers = {
      [method](this: ResourceHandlers, request: object) {
        return this.handle(present(parsedRequests.get(request)));
      },
    };
    let descriptor: PropertyDescriptor = { value: handlers[method], writable: true, configurable: true };
    Object.defineProperty(prototype, method, descriptor);
    Reflect.defineMetadata('design:paramtypes', [Object], prototype, method);
    Req()(prototype, method, 0);
    for (const decorate of [...decoratorsOf(method), UseInterceptors(JsonApiInterceptor)])
      descriptor = decorate(prototype, method, descriptor) ?? descriptor;
    Object.defineProperty(prototype, method, descriptor);
  }
  Controller()(controller);
  Reflect.defineMetadata(NOT_FOR_SWAGGER.key, NOT_FOR_SWAGGER.value, controller);
  UseFilters(JsonApiExceptionFilter)(controller);
  return controller;
}

export function resourceController(candidate: Served, siblings: readonly ResourceRef[]): Type {
  const { decorators = [] } = declared(candidate.ref, siblings).options;
  const forSome = decorators.filter((entry) => typeof entry !== 'function');
  const decoratorsOf = (method: string) =>
    forSome.flatMap(({ endpoints, use }) => (covers(endpoints, method as OperationName) ? use : []));
  const controller = controllerWith(
    `${classOf(candidate.ref).name}ResourceController`,
    ResourceHandlers,
    OPERATIONS,
    decoratorsOf,
  );
  for (const decorate of decorators) if (typeof decorate === 'function') decorate(controller);
  generated.set(controller, candidate);
  return controller;
}

export function rootController(): Type {
  const controller = controllerWith('JsonApiController', RootHandlers, ['home', 'operations'], () => []);
  generated.set(controller, undefined);
  return controller;
}
