// The types of what a client reads and writes, as they follow from a schema.
import type { Meta } from '../../protocol/src/index.js';
import type {
  Attributes,
  FieldName,
  FixedName,
  IsUntyped,
  Relationships,
  RequiredName,
  Targets,
  WriteOnly,
} from './schema.js';

type Flat<T> = { [K in keyof T]: T[K] };

/** Names a resource. Whatever the client has read is one. */
export interface Identifier<T = string> {
  readonly type: T;
  readonly id: string;
}

export interface UntypedResource extends Identifier {
  [field: string]: unknown;
}

/** The identifiers that a relationship holds: a list, or one, or perhaps `null`. */
export type LinkageOf<L> = L extends readonly (infer T)[]
  ? Identifier<T>[]
  : L extends null
    ? null
    : Identifier<L>;

type Head<Path> = Path extends `${infer Name}.${string}` ? Name : Path;
type Below<Path, Name> = Path extends `${Name & string}.${infer Rest}` ? Rest : never;

/** The names in `fields[type]`, or `Otherwise` if that was not sent. */
type Named<Fields, T, Otherwise> = T extends keyof Fields
  ? NonNullable<Fields[T]> extends readonly (infer Name)[]
    ? Name
    : Otherwise
  : Otherwise;

/** The resources that a relationship leads to: a list, or one, or perhaps `null`. */
export type Related<S, L, Paths, Fields> = L extends readonly (infer T)[]
  ? Resource<S, T, Paths, Fields>[]
  : L extends null
    ? null
    : Resource<S, L, Paths, Fields>;

type Picked<O, Names> = { -readonly [K in keyof O as K extends Names ? K : never]: O[K] };
type Included<S, R, Paths, Fields> = {
  [K in keyof R]: Related<S, Exclude<R[K], undefined>, Below<Paths, K>, Fields>;
};
type Identified<R> = {
  [K in keyof R as NonNullable<R[K]> extends string ? K : never]: LinkageOf<Exclude<R[K], undefined>>;
};

/**
 * A resource as it is read with these include paths and sparse fieldsets. It has a relationship only if that
 * was included. A to-one that is only named in the fieldset is an identifier.
 */
export type Resource<S, T, Paths = never, Fields = object> =
  IsUntyped<S> extends true
    ? UntypedResource
    : T extends keyof S
      ? Flat<
          Identifier<T> &
            Picked<Attributes<S, T>, Named<Fields, T, string>> &
            Included<S, Picked<Relationships<S, T>, Head<Paths> & Named<Fields, T, string>>, Paths, Fields> &
            Identified<Picked<Relationships<S, T>, Exclude<Named<Fields, T, never>, Head<Paths>>>>
        >
      : never;

/** What the caller may do with a resource, as far as the server's rules tell. A hook may still refuse. */
export interface Permissions<S, T> {
  readonly update: boolean;
  readonly delete: boolean;
  /** The fields that it shows and that cannot be changed, whatever `update` says. */
  readonly readOnly: readonly FieldName<S, T>[];
}

type Nested<S, R> = {
  [K in keyof R]: NonNullable<R[K]> extends readonly unknown[]
    ? Queryable<S, Targets<R[K]>>[]
    : Queryable<S, Targets<R[K]>>;
};

/** A type with all its relationships followed, as the builders see it: `filters<Queryable<Store, 'albums'>>()`. */
export type Queryable<S, T> =
  IsUntyped<S> extends true ? unknown : { id: string } & Attributes<S, T> & Nested<S, Relationships<S, T>>;

/** Names a resource that an earlier operation of the same batch creates. */
export interface LocalIdentifier<T = string> {
  readonly type: T;
  readonly lid: string;
}

export type Reference<T = string> = Identifier<T> | LocalIdentifier<T>;

/** What a relationship is set to. */
export type LinkInput<L> = L extends readonly (infer T)[]
  ? readonly Reference<T>[]
  : L extends null
    ? null
    : Reference<L>;

type IsSame<A, B> = (<V>() => V extends A ? 1 : 2) extends <V>() => V extends B ? 1 : 2 ? true : false;
type Writable<O> = {
  [
    K in keyof O as IsSame<Pick<O, K>, { -readonly [P in keyof Pick<O, K>]: O[K] }> extends true ? K : never
  ]: O[K];
};

type Without<O, Names> = { [K in keyof O as Exclude<K, Names>]: O[K] };

/** A member that holds these fields. It may be left out unless one of them is required. */
type Member<Name extends string, O, Needed> = [keyof O] extends [never]
  ? { readonly [K in Name]?: Record<string, never> }
  : [keyof O & Needed] extends [never]
    ? { readonly [K in Name]?: Partial<O> }
    : { readonly [K in Name]: Flat<Partial<O> & Required<Pick<O, keyof O & Needed>>> };

type LinkInputs<R> = { [K in keyof R]: LinkInput<Exclude<R[K], undefined>> };

export interface UntypedInput {
  readonly id?: string;
  readonly attributes?: Readonly<Record<string, unknown>>;
  readonly relationships?: Readonly<Record<string, Reference | readonly Reference[] | null | undefined>>;
  readonly meta?: Meta;
}

type Input<S, T, Needed, Fixed = never> = { readonly meta?: Meta } & Member<
  'attributes',
  Without<Writable<Attributes<S, T>> & WriteOnly<S, T>, Fixed>,
  Needed
> &
  Member<'relationships', LinkInputs<Without<Writable<Relationships<S, T>>, Fixed>>, Needed>;

export type CreateInput<S, T> =
  IsUntyped<S> extends true
    ? UntypedInput
    : Input<S, T, RequiredName<S, T>> &
        ('id' extends RequiredName<S, T> ? { readonly id: string } : { readonly id?: string });

/** Only the fields that are given are sent. */
export type UpdateInput<S, T> =
  IsUntyped<S> extends true ? Omit<UntypedInput, 'id'> : Input<S, T, never, FixedName<S, T>>;
