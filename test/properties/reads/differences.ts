// Every way in which a read is meant to differ from `em.find`. Anything else is a fault.

const asJson = (column: string) => `to_jsonb(${column})::text`;

/** Values for which PostgreSQL is the reference, each with the SQL for its JSON. */
export const VALUES = {
  /** The driver rounds the numbers in JSON to doubles. */
  longNumbers: asJson,
  /** The driver parses one IntervalStyle only. The API has ISO 8601 under each. */
  intervals: asJson,
  /** The driver makes objects of points and circles, which cannot be written back. */
  shapes: asJson,
  /** The text of a range of instants follows the session's time zone. The API has UTC. */
  instantRanges: asJson,
  /** The driver does not know the items of an array of a domain, and leaves them as texts. */
  domainItems: asJson,
  /** A decimal is a text in the API, also where an entity holds a number. */
  decimals: (column: string) => asJson(`${column}::text`),
  /** The driver rounds the decimals in an array to doubles. */
  decimalItems: (column: string) => asJson(`${column}::text[]`),
  /** MikroORM leaves the instants in an array as the session prints them. */
  instantItems: (column: string) =>
    String.raw`replace(regexp_replace(${asJson(column)}, '\d{3}\+00:00', 'Z', 'g'), '+00:00', '.000Z')`,
};

export type Difference = keyof typeof VALUES;

/** MikroORM compares these members of an embeddable in JSON as texts. The API compares them by their types. */
export const COMPARED: Readonly<Record<string, string>> = {
  'object.since': `(object ->> 'since')::timestamptz`,
  'object.serial': `(object ->> 'serial')::bigint`,
  'object.rent': `(object ->> 'rent')::int / 100.0`,
};

type RowDifference =
  /** MikroORM leaves ties to the database. The API breaks them by id. */
  | 'ties'
  /** In `populate`, the order of the target entity wins over the positions of a many-to-many. In the API it loses. */
  | 'positions'
  /** `populate` loses some links, such as those by a key in another case. The API has all that PostgreSQL has. */
  | 'lostLinks'
  /** Across a relation, MikroORM drops the terms of a filter that have raw SQL as their key. The API keeps them. */
  | 'rawKeys'
  /** `populate` gives some rows that `em.find` of their own type leaves out: see Filters in docs/reference/mikro-orm.md. */
  | 'hiddenMembers';

/** Marks the code that makes up for a difference in which rows are found, or in their order. */
export const because = <T>(_difference: RowDifference, corrected: T): T => corrected;
