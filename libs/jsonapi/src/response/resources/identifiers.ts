import type { Identity } from '../../graph/model.js';
import { resourceFor, type ResourceType } from '../../graph/resource-type.js';
import { encodeId } from '../../graph/wire.js';
import { encode } from '../json.js';

/** Gives the function that renders an identifier of `base` or of a subtype. */
export function identifierRenderer(base: ResourceType): (identity: Identity) => string {
  const openingOf = ({ type }: ResourceType) => `{"type":${encode(type)},"id":`;
  const usual = openingOf(base);
  return ({ model, id }) => {
    const resource = resourceFor(base, model);
    return `${resource === base ? usual : openingOf(resource)}${encode(encodeId(resource, id))}}`;
  };
}
