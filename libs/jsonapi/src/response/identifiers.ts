import { resourceFor, type ResourceType } from '../graph/resource-type.js';
import { encodeId } from '../graph/wire.js';
import type { Identity } from '../storage/repository.js';
import { listOf, stringify } from './json.js';

/** Gives the function that renders an identifier of `base` or of a subtype. */
export function identifierRenderer(base: ResourceType): (identity: Identity) => string {
  const openingOf = ({ type }: ResourceType) => `{"type":${stringify(type)},"id":`;
  const usual = openingOf(base);
  return ({ model, id }) => {
    const resource = resourceFor(base, model);
    return `${resource === base ? usual : openingOf(resource)}${stringify(encodeId(resource, id))}}`;
  };
}

export const renderIdentifier = (base: ResourceType, identity: Identity): string =>
  identifierRenderer(base)(identity);

export const renderIdentifiers = (base: ResourceType, identities: readonly Identity[]): string =>
  listOf(identities, identifierRenderer(base));
