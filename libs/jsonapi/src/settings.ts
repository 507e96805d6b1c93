import type { JsonApiObject } from '../../protocol/src/index.js';
import type { JsonApiOptions } from './options.js';
import type { Offer } from './request/media-types.js';
import { DEFAULT_LIMITS, type Limits, LONGEST_MS } from './support/limits.js';

/** The module's options, with the defaults worked in. */
export class Settings {
  readonly limits: Limits;
  readonly offer: Offer;
  readonly jsonapi: JsonApiObject | undefined;
  /** A URL, or a path from the origin. `setupOpenApi()` fills it in before the app listens. */
  describedBy: string | undefined;

  constructor(readonly options: JsonApiOptions) {
    const { limits = {}, extensions = [], profiles = [], jsonapi } = options;
    const given = Object.entries(limits).filter(([, value]) => value !== undefined);
    // A host that allows long statements needs longer requests.
    const requestMs = Math.min(Math.max(DEFAULT_LIMITS.requestMs, 2 * (limits.statementMs ?? 0)), LONGEST_MS);
    this.limits = { ...DEFAULT_LIMITS, requestMs, ...Object.fromEntries(given) };
    this.offer = {
      extensions,
      profiles,
      takesJson: options.acceptJson ?? false,
      offersHal: options.hal ?? false,
    };
    this.jsonapi = jsonapi ? { version: '1.1', ...(jsonapi !== true && jsonapi) } : undefined;
    this.describedBy = options.links?.describedBy;
  }
}
