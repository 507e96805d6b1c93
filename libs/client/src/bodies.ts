import {
  isList,
  type Linkage,
  type ResourceIdentifier,
  type ResourceObject,
} from '../../protocol/src/index.js';
import type { Reference, UntypedInput } from './resources.js';

export type LinkValue = Reference | readonly Reference[] | null;

/** Only the identity, so that a resource that was read can stand for itself. */
export function identifierOf(reference: Reference): ResourceIdentifier {
  const { type, id, lid } = (reference ?? {}) as Partial<ResourceIdentifier>;
  if (typeof type !== 'string' || (id ?? lid) === undefined)
    throw new TypeError("A related resource needs a type and an id, as in { type: 'artists', id: '1' }.");
  return id === undefined ? { type, lid } : { type, id: String(id) };
}

export function linkageOf(value: LinkValue): Linkage {
  return value === null ? null : isList(value) ? value.map(identifierOf) : identifierOf(value);
}

export function resourceOf(identity: ResourceIdentifier, input: UntypedInput): ResourceObject {
  const { id: _id, attributes, relationships, meta, ...others } = input;
  const [stray] = Object.keys(others);
  if (stray !== undefined) throw new TypeError(`'${stray}' belongs under 'attributes' or 'relationships'.`);
  const linked = Object.entries(relationships ?? {}).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, { data: linkageOf(value) }] as const],
  );
  return { ...identity, attributes, relationships: relationships && Object.fromEntries(linked), meta };
}
