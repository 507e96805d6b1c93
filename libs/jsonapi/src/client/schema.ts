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
}

/** The resource types of an API, by name: `createClient<Store>()` takes any `Store` that fits `Schema<Store>`. */
export type Schema<S> = { [Type in keyof S]: ResourceSchema };
