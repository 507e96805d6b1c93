import { readMember } from '../../../../protocol/src/index.js';
import type { JsonTypeName } from '../resource-options.js';

/** What a column or a plain property holds, with the facts that a value must fit. */
export type ValueType =
  | TextValueType
  | Readonly<{ kind: 'uuid' | 'binary' }>
  /** With `precision`, a number in it may have that many digits, though a double would round them. */
  | Readonly<{ kind: 'json'; precision?: number }>
  | Readonly<{ kind: 'boolean'; storedAs?: 'integer' }>
  | Readonly<{ kind: 'integer' | 'float'; bits: 16 | 32 | 64 }>
  | Readonly<{ kind: 'bigint'; heldAs: 'bigint' | 'string' | 'number' }>
  | Readonly<{ kind: 'decimal'; precision?: number; scale?: number; heldAs: 'string' | 'number' }>
  | Readonly<{ kind: 'timestamp'; precision: number; heldAs: 'Date' | 'string' }>
  | Readonly<{ kind: 'date'; heldAs: 'Date' | 'string' }>
  | Readonly<{ kind: 'time'; precision: number; zoned?: boolean }>
  | Readonly<{ kind: 'interval'; toIso: (value: unknown) => string }>
  | Readonly<{ kind: 'enum'; values: readonly (string | number)[] }>
  | ArrayValueType
  | ObjectValueType
  | CustomValueType;

export interface TextValueType {
  readonly kind: 'text';
  readonly length?: number;
  readonly padded?: boolean;
  /** The column is of a type that only the database can check, such as `inet`. */
  readonly isOpaque?: boolean;
  /** It is a range of instants, which PostgreSQL reads and writes in the session's time zone. */
  readonly hasInstants?: boolean;
  /** It is an `oid`, of which the driver makes a number. */
  readonly isOid?: boolean;
}

export interface ArrayValueType {
  readonly kind: 'array';
  readonly element: ValueType;
  /** Whether the mapping leaves the number of dimensions open, as PostgreSQL does. */
  readonly mayNest?: boolean;
  /** Whether an item may be null. */
  readonly hasNulls?: boolean;
  /** Where code holds an item in another form than the column: to that form, and back. */
  readonly toItem?: (value: unknown) => unknown;
  readonly fromItem?: (item: unknown) => unknown;
}

/** An embeddable. A polymorphic one lists the members of all its variants. */
export interface ObjectValueType {
  readonly kind: 'object';
  readonly members: readonly Member[];
  readonly create: () => object;
  readonly variants?: Readonly<{ discriminator: Member; types: ReadonlyMap<string, ObjectValueType> }>;
}

/** A MikroORM custom type. It does its own conversion; `column` is what it is stored as. */
export interface CustomValueType {
  readonly kind: 'custom';
  readonly column: ValueType;
  /** The JSON type on the wire, where that is known. */
  readonly wireType?: JsonTypeName;
  readonly fromJson: (json: unknown) => unknown;
  readonly toJson: (value: unknown) => unknown;
  readonly toColumn: (value: unknown) => unknown;
}

/** One property of an embeddable. */
export interface Member {
  /** The name on the wire. */
  readonly name: string;
  readonly property: string;
  readonly type: ValueType;
  /** As for a property of an entity. */
  readonly typeNames: readonly string[];
  readonly nullable: boolean;
  /** Whether a required member may be left out, for the ORM or the database to fill. */
  readonly hasDefault?: boolean;
}

export type ValueKind = ValueType['kind'];

/** A value that does not fit. The message completes the sentence "The value ...". */
export class ValueError extends Error {
  override readonly name = 'ValueError';
}

const FAMILIES: Partial<Record<ValueKind, string>> = {
  integer: 'number',
  bigint: 'number',
  float: 'number',
  decimal: 'number',
  date: 'timestamp',
};

/** Whether values of this type have an order, so that they can be compared and sorted. */
export function isOrdered(type: ValueType): boolean {
  if (type.kind === 'custom') return isOrdered(type.column);
  return type.kind !== 'json' && type.kind !== 'array' && type.kind !== 'object';
}

/** The variant that an embeddable is of. */
export function variantOf(type: ObjectValueType, value: unknown): ObjectValueType {
  const { variants } = type;
  return variants?.types.get(String(readMember(value as object, variants.discriminator.property))) ?? type;
}

export function areComparable(left: ValueType, right: ValueType): boolean {
  const family = (type: ValueType) => FAMILIES[type.kind] ?? type.kind;
  return isOrdered(left) && family(left) === family(right);
}

export const isOpaque = (type: ValueType): boolean => type.kind === 'text' && !!type.isOpaque;
