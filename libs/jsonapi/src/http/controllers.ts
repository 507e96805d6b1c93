// The generated controllers. Each `forRoot` and `forFeature` makes its own classes, and they get their paths later.
import { Controller, Inject, Req, Res, type Type, UseFilters } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { readMember } from '../../../protocol/src/index.js';
import { declared } from '../graph/build/declared.js';
import { covers, type OperationName, OPERATIONS } from '../graph/endpoints.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf } from '../graph/resource-ref.js';
import type { Candidate } from './foundation.js';
import { JsonApiExceptionFilter } from './json-api.filter.js';
import { JsonApiInterceptor } from './json-api.interceptor.js';
import { generated, NOT_FOR_SWAGGER } from './routing/generated.js';

class GeneratedController {
  constructor(@Inject(JsonApiInterceptor) readonly interceptor: JsonApiInterceptor) {}
}

/** Every class gets functions of its own, since Nest keeps a route's metadata on its handler. */
function controllerWith(
  name: string,
  methods: readonly string[],
  decoratorsOf: (method: string) => readonly MethodDecorator[],
): Type {
  const controller = { [name]: class extends GeneratedController {} }[name] as Type;
  const prototype = controller.prototype as object;
  for (const method of methods) {
    const handlers = {
      [method](this: GeneratedController, request: unknown, response: unknown) {
        const decorated = readMember(prototype, method) as () => unknown;
        return this.interceptor.serveGenerated(
          new ExecutionContextHost([request, response], controller, decorated),
        );
      },
    };
    let descriptor: PropertyDescriptor = { value: handlers[method], writable: true, configurable: true };
    Object.defineProperty(prototype, method, descriptor);
    Reflect.defineMetadata('design:paramtypes', [Object, Object], prototype, method);
    Req()(prototype, method, 0);
    Res({ passthrough: true })(prototype, method, 1);
    for (const decorate of decoratorsOf(method))
      descriptor = decorate(prototype, method, descriptor) ?? descriptor;
    Object.defineProperty(prototype, method, descriptor);
  }
  Controller()(controller);
  Reflect.defineMetadata(NOT_FOR_SWAGGER.key, NOT_FOR_SWAGGER.value, controller);
  UseFilters(JsonApiExceptionFilter)(controller);
  return controller;
}

export function resourceController(candidate: Candidate, siblings: readonly ResourceRef[]): Type {
  const { decorators = [] } = declared(candidate.ref, siblings).options;
  const forSome = decorators.filter((entry) => typeof entry !== 'function');
  const controller = controllerWith(
    `${classOf(candidate.ref).name}ResourceController`,
    OPERATIONS,
    (method) =>
      forSome.flatMap(({ endpoints, use }) => (covers(endpoints, method as OperationName) ? use : [])),
  );
  for (const decorate of decorators) if (typeof decorate === 'function') decorate(controller);
  generated.set(controller, candidate);
  return controller;
}

export function rootController(): Type {
  const controller = controllerWith('JsonApiController', ['home', 'operations'], () => []);
  generated.set(controller, undefined);
  return controller;
}
