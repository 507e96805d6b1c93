/**
 * What the compiler knows about one resource type. A schema has one of these for each type, and every name
 * in it is the name on the wire.
 *
 * ```ts
 * interface Store {
 *   artists: { attributes: { name: string | null }; relationships: { albums: 'albums'[] } };
 *   albums: {
 *     attributes: { title: string; price: string; readonly createdAt: string; notes?: string };
 *     relationships: { artist: 'artists'; producer: 'artists' | null };
 *     writeOnly: { uploadCode: string };
 *     required: 'title' | 'artist';
 *   };
 * }
 * ```
 *
 * A `readonly` field cannot be written. An optional one may be missing from an answer.
 */
export interface ResourceSchema {
  /** The JSON type of each attribute that can be read. */
  attributes?: object;
  /**
   * The type that each relationship leads to: `'artists'` or `'artists' | null` for a to-one, and `'albums'[]`
   * for a to-many. A target with subtypes is a union: `('cats' | 'dogs')[]`.
   */
  relationships?: object;
  /** Attributes that can be sent and never come back. */
  writeOnly?: object;
  /** The fields that a create must send, and `'id'` where the client must choose the id. */
  required?: string;
  /** The links that a create may send and an update may not. */
  fixed?: string;
}

/** The resource types of an API, by name: `createClient<Store>()` takes any `Store` that fits `Schema<Store>`. */
export type Schema<S> = { [Type in keyof S]: ResourceSchema };

/** For an API that the compiler knows nothing about. Any name passes, and every value is `unknown`. */
export type AnySchema = Record<string, ResourceSchema>;

export type TypeName<S> = keyof S & string;
export type IsUntyped<S> = string extends keyof S ? true : false;

type Part<S, T, Name extends keyof ResourceSchema> = T extends keyof S
  ? Name extends keyof S[T]
    ? NonNullable<S[T][Name]>
    : object
  : never;

export type Attributes<S, T> = Part<S, T, 'attributes'>;
export type WriteOnly<S, T> = Part<S, T, 'writeOnly'>;
export type RequiredName<S, T> = Extract<Part<S, T, 'required'>, string>;
export type FixedName<S, T> = Extract<Part<S, T, 'fixed'>, string>;
export type Relationships<S, T> =
  IsUntyped<S> extends true ? Record<string, string | string[] | null> : Part<S, T, 'relationships'>;

export type RelationshipName<S, T> = T extends unknown ? keyof Relationships<S, T> & string : never;
export type FieldName<S, T> = T extends unknown
  ? (keyof Attributes<S, T> & string) | RelationshipName<S, T>
  : never;

/** What the schema says of one relationship, such as `'albums'[]`. */
export type Link<S, T, Name> = T extends unknown
  ? Name extends keyof Relationships<S, T>
    ? Exclude<Relationships<S, T>[Name], undefined>
    : never
  : never;

/** The type names in such a description. */
export type Targets<L> = L extends readonly (infer Type)[] ? Type : NonNullable<L>;

/** Paths of relationships. They are checked to three steps. */
export type IncludePath<S, T, Steps extends unknown[] = []> =
  IsUntyped<S> extends true
    ? string
    : Steps['length'] extends 3
      ? string
      : {
          [Name in RelationshipName<S, T>]:
            Name | `${Name}.${IncludePath<S, Targets<Link<S, T, Name>>, [...Steps, unknown]>}`;
        }[RelationshipName<S, T>];

/** The description of the last relationship of a path. */
export type LinkAt<S, T, Path> = Path extends `${infer Head}.${infer Rest}`
  ? LinkAt<S, Targets<Link<S, T, Head>>, Rest>
  : Link<S, T, Path>;
