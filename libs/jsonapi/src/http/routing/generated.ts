import type { Candidate } from '../foundation.js';

/** The generated controller classes, each with its resource. The one for the namespace itself has none. */
export const generated = new WeakMap<object, Candidate | undefined>();

/** Keeps `@nestjs/swagger` from a generated controller, of which it would show bare paths. `openapi/` describes it. */
export const NOT_FOR_SWAGGER = { key: 'swagger/apiExcludeController', value: [true] } as const;
