import type { ResourceRef } from '../../graph/resource-options.js';
import { SWAGGER_KEYS } from '../../support/nest-internals.js';

/** A resource that a module has made a controller for. */
export interface Served {
  readonly ref: ResourceRef;
  /** Off for a class that is only known to be decorated. It is served if this app's ORM knows it. */
  readonly isListed: boolean;
}

/** The generated controller classes, each with its resource. The one for the namespace itself has none. */
export const generated = new WeakMap<object, Served | undefined>();

/** Keeps `@nestjs/swagger` from a generated controller, of which it would show bare paths. `openapi/` describes it. */
export const NOT_FOR_SWAGGER = { key: SWAGGER_KEYS.excludeController, value: [true] } as const;
