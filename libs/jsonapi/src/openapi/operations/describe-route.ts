// From one route that `@nestjs/swagger` has found to the operations that it stands for.
import { covers } from '../../graph/endpoints.js';
import { ROUTES } from '../../request/routes.js';
import type { Description } from '../description.js';
import type { Served } from '../scan.js';
import { atomicOperation } from './atomic-operation.js';
import { handlerOperation, homeOperation } from './handler-operations.js';
import { resourceOperation } from './resource-operations.js';
import type { Operation } from './responses.js';

/** The path and the operation of each. A generated route with `{relationship}` has one for each relationship. */
export function describeRoute(
  description: Description,
  { route, controller, name }: Served,
  method: string,
  path: string,
): (readonly [path: string, Operation])[] {
  switch (route.kind) {
    case 'home':
      return [[path, homeOperation(description)]];
    case 'operations':
      return [[path, atomicOperation(description)]];
    case 'handler': {
      const returnType: unknown = Reflect.getMetadata(
        'design:returntype',
        controller.prototype as object,
        name,
      );
      return [[path, handlerOperation(description, route.handler, method, returnType)]];
    }
    case 'resource': {
      const { resource, operation } = route;
      const named = ROUTES[operation][1].endsWith(':relationship') ? resource.relationships : [undefined];
      return (
        named
          .map((relationship) => ({ resource, operation, relationship }))
          // Where the host has a whole route for some versions only, this one was found for the others.
          .filter((target) =>
            target.relationship ? description.isOn(target) : covers(resource.endpoints, operation),
          )
          .map((target) => [
            path.replace('{relationship}', () => encodeURIComponent(target.relationship?.path ?? '')),
            resourceOperation(description, target),
          ])
      );
    }
  }
}
