import type { Candidate } from './foundation.js';

/** The generated controller classes, each with its resource. The one for the namespace itself has none. */
export const generated = new WeakMap<object, Candidate | undefined>();
