// What clients see: the exposed side of the models.
import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Endpoints } from './endpoints.js';
import type { Model, Property, Relation } from './model.js';
import type {
  ClientIds,
  Converter,
  FilterRewrite,
  IdConverter,
  QueryKind,
  ResourceRef,
  Rule,
  Totals,
} from './resource-options.js';
import type { ValueType } from './values/value-type.js';

export interface ResourceType {
  readonly ref: ResourceRef;
  readonly type: string;
  readonly path: string;
  readonly model: Model;
  readonly base: ResourceType | undefined;
  /** Every resource that extends this one, directly or not. */
  readonly subtypes: readonly ResourceType[];
  readonly endpoints: Endpoints;
  readonly attributes: readonly Attribute[];
  readonly relationships: readonly Relationship[];
  /** By the name on the wire. */
  readonly fields: ReadonlyMap<string, Field>;
  /** By the name of the property. */
  readonly fieldsByProperty: ReadonlyMap<string, Field>;
  /** By each accepted spelling of the URL segment. */
  readonly relationshipsByPath: ReadonlyMap<string, Relationship>;
  readonly clientIds: ClientIds;
  readonly idConverter: IdConverter | undefined;
  readonly noContentIfUnchanged: boolean;
  readonly pageSize: number | null;
  readonly maxPageSize: number;
  readonly maxPageNumber: number | undefined;
  readonly summaries: boolean;
  readonly totals: Totals;
  readonly queryKinds: readonly QueryKind[];
  /** Paths of properties. */
  readonly defaultInclude: readonly string[];
  readonly links: Readonly<Record<'resource' | 'document' | 'paging', boolean>>;
  readonly rules: readonly Rule<Record<string, unknown>>[];
  readonly schema: StandardSchemaV1 | undefined;
}

export interface Attribute {
  readonly kind: 'attribute';
  readonly name: string;
  /** The name of the property. */
  readonly key: string;
  readonly property: Property;
  /** The type of the property, with the converters that hold inside an array or an embeddable. */
  readonly type: ValueType;
  /** The members of an embeddable, by their names on the wire, for filters and sorts. */
  readonly members: ReadonlyMap<string, Attribute>;
  readonly can: Readonly<Record<'view' | 'create' | 'change' | 'filter' | 'sort', boolean>>;
  /** Whether a client may sort by what is inside it, or by a function of it, though it has no order itself. */
  readonly sortsWithin: boolean;
  /** It says `filter: true`, so any query may go by what is stored, though the type has `onSerialize`. */
  readonly isUnmasked: boolean;
  readonly language: string | undefined;
  readonly converter: Converter | undefined;
  readonly rewriteFilter: FilterRewrite | undefined;
  readonly requires: readonly string[];
}

export interface Relationship {
  readonly kind: 'relationship';
  readonly name: string;
  /** The name of the property. */
  readonly key: string;
  readonly path: string;
  readonly relation: Relation;
  readonly target: ResourceType;
  readonly toMany: boolean;
  readonly can: Readonly<
    Record<'view' | 'include' | 'filter' | 'create' | 'set' | 'add' | 'remove', boolean>
  >;
  /** Whether a client may set it to null, though it cannot give it a target. */
  readonly isClearable: boolean;
  readonly links: Readonly<Record<'self' | 'related', boolean>>;
  readonly alwaysLinked: boolean;
  /** Off for a to-many whose members always come whole. */
  readonly isPaged: boolean;
  /** Whether the members are deleted with their parent, under their own rules and hooks. */
  readonly dependent: boolean;
}

export type Field = Attribute | Relationship;

/** The resource itself, then its subtypes. */
export function familyOf(resource: ResourceType): readonly ResourceType[] {
  return [resource, ...resource.subtypes];
}

export function rootResource(resource: ResourceType): ResourceType {
  return resource.base ? rootResource(resource.base) : resource;
}

/** The resource that shows a row of `model` reached through `resource`: its own subtype, or the nearest above. */
export function resourceFor(resource: ResourceType, model: Model): ResourceType {
  if (model === resource.model || resource.subtypes.length === 0) return resource;
  const exact = resource.subtypes.find((subtype) => subtype.model === model);
  return exact ?? (model.base ? resourceFor(resource, model.base) : resource);
}

/** The exposed relationship for a property, if there is one. */
export function relationshipAt(resource: ResourceType, property: string): Relationship | undefined {
  const field = resource.fieldsByProperty.get(property);
  return field?.kind === 'relationship' ? field : undefined;
}

export function relationshipNamed(resource: ResourceType, property: string): Relationship {
  const relationship = relationshipAt(resource, property);
  if (relationship) return relationship;
  throw new TypeError(`${resource.model.name}.${property} is no exposed relationship.`);
}
