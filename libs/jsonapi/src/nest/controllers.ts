// The generated controllers. Each `forRoot` and `forFeature` makes its own classes, and they get their paths later.
import { Controller, Req, type Type, UseFilters, UseInterceptors } from '@nestjs/common';
import { declared } from '../graph/declared.js';
import { covers, type OperationName, OPERATIONS } from '../graph/endpoints.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf } from '../graph/resource-ref.js';
import type { Candidate } from './foundation.js';
import { generated, NOT_FOR_SWAGGER } from './generated.js';
import { JsonApiExceptionFilter } from './json-api.filter.js';
import { JsonApiInterceptor } from './json-api.interceptor.js';
import { requestStates } from './request-state.js';

/** Every class gets functions of its own, since Nest keeps a route's metadata on its handler. */
function controllerWith(
  name: string,
  methods: readonly string[],
  decoratorsOf: (method: string) => readonly MethodDecorator[],
): Type {
  const controller = { [name]: class {} }[name] as Type;
  const prototype = controller.prototype as object;
  for (const method of methods) {
    const handler = { [method]: (request: object) => requestStates.get(request)?.service?.() }[method];
    let descriptor: PropertyDescriptor = { value: handler, writable: true, configurable: true };
    Object.defineProperty(prototype, method, descriptor);
    Reflect.defineMetadata('design:paramtypes', [Object], prototype, method);
    Req()(prototype, method, 0);
    // The host's interceptors come first, so they are outside the transaction and see its outcome.
    for (const decorate of [...decoratorsOf(method), UseInterceptors(JsonApiInterceptor)])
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
