// The paths that the compiler accepts for a type. MikroORM's wrappers are matched by shape, so none is imported.

/** The entity behind a property: through a `Collection`, an array, a `Ref` or nothing. */
export type TargetOf<V> =
  NonNullable<V> extends { getItems(): (infer U)[] }
    ? U
    : NonNullable<V> extends readonly (infer U)[]
      ? U
      : Unwrapped<NonNullable<V>>;

/** The value inside a `Ref` or a `ScalarReference`. */
export type Unwrapped<V> = V extends { unwrap(): infer U } ? U : V;

type Scalar = string | number | bigint | boolean | Date | Uint8Array;
type IsMany<V> = NonNullable<V> extends { getItems(): unknown } | readonly unknown[] ? true : false;
type IsLink<V> =
  NonNullable<TargetOf<V>> extends Scalar ? false : NonNullable<TargetOf<V>> extends object ? true : false;
type Fewer = [never, 0, 1, 2, 3];

/** The names of the properties of `T` that are not methods. */
export type FieldName<T> = {
  [K in keyof T & string]-?: NonNullable<T[K]> extends (...parameters: never[]) => unknown ? never : K;
}[keyof T & string];

export type RelationshipName<T> = {
  [K in FieldName<T>]: IsLink<T[K]> extends true ? K : never;
}[FieldName<T>];
export type ToManyName<T> = {
  [K in RelationshipName<T>]: IsMany<T[K]> extends true ? K : never;
}[RelationshipName<T>];
export type ToOneName<T> = Exclude<RelationshipName<T>, ToManyName<T>>;

type Untyped<T> = string extends keyof T ? true : keyof T extends never ? true : false;

/** A property of no known type holds JSON, which may have any keys. */
type IntoJson<T> = { [K in keyof T & string]-?: unknown extends T[K] ? `${K}.${string}` : never }[keyof T &
  string];

/** Paths across to-one relationships that end in a value, a to-one or a member of JSON. They are checked to five steps. */
export type FieldPath<T, Depth extends number = 4> =
  Untyped<T> extends true
    ? string
    : [Depth] extends [never]
      ? string
      : | Exclude<FieldName<T>, ToManyName<T>>
        | IntoJson<T>
        | { [K in ToOneName<T>]: `${K}.${FieldPath<TargetOf<T[K]>, Fewer[Depth]>}` }[ToOneName<T>];

/** Paths across to-one relationships that end in a to-many. */
export type ToManyPath<T, Depth extends number = 4> =
  Untyped<T> extends true
    ? string
    : [Depth] extends [never]
      ? string
      : | ToManyName<T>
        | { [K in ToOneName<T>]: `${K}.${ToManyPath<TargetOf<T[K]>, Fewer[Depth]>}` }[ToOneName<T>];

/** Paths that cross a to-many, for an aggregate. They are checked as far as that. */
export type AcrossPath<T> = Untyped<T> extends true ? string : `${ToManyPath<T>}.${string}`;

/** Paths across any relationships. They are checked to three steps. */
export type RelationshipPath<T, Depth extends number = 2> =
  Untyped<T> extends true
    ? string
    : [Depth] extends [never]
      ? string
      : {
          [K in RelationshipName<T>]: K | `${K}.${RelationshipPath<TargetOf<T[K]>, Fewer[Depth]>}`;
        }[RelationshipName<T>];

/** The type of the property at the end of a path. */
export type TypeAt<T, Path extends string> = Path extends keyof T
  ? T[Path]
  : Path extends `${infer Head}.${infer Rest}`
    ? Head extends keyof T
      ? TypeAt<TargetOf<T[Head]>, Rest>
      : unknown
    : unknown;

/** Drops the brands, such as `Opt`, that MikroORM puts on a primitive. An enum or a union of literals stays. */
export type Plain<V> = V extends Date
  ? Date
  : V extends string
    ? `${V}` extends infer Text extends string
      ? V extends object
        ? string
        : V | (string extends Text ? string : never)
      : never
    : V extends object & number
      ? number
      : V extends object & boolean
        ? boolean
        : V;

/** What the property at a path is compared with: its value, or for a to-one the id of its target. */
export type ValueAt<T, Path extends string> =
  unknown extends TypeAt<T, Path>
    ? unknown
    : IsLink<TypeAt<T, Path>> extends true
      ? string | number | bigint
      : Plain<NonNullable<Unwrapped<TypeAt<T, Path>>>>;

/** The paths of `T` that end in text. */
export type TextPath<T> = {
  [Path in FieldPath<T>]: unknown extends TypeAt<T, Path>
    ? Path
    : NonNullable<Unwrapped<TypeAt<T, Path>>> extends string
      ? Path
      : never;
}[FieldPath<T>];

/** The paths of `T` that end in an array of values. */
export type ListPath<T> = {
  [Path in FieldPath<T>]: unknown extends TypeAt<T, Path>
    ? Path
    : NonNullable<Unwrapped<TypeAt<T, Path>>> extends readonly unknown[]
      ? Path
      : never;
}[FieldPath<T>];

/** An item of the array at a path. */
export type ItemAt<T, Path extends string> =
  unknown extends TypeAt<T, Path> ? unknown : Plain<NonNullable<TargetOf<Unwrapped<TypeAt<T, Path>>>>>;
