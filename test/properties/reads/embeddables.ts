// Embeddables in columns of their own, in JSON and in arrays.
import { EntitySchema } from '@mikro-orm/core';
import { Cents } from './custom-types.js';
import type { Field, Stored } from './fields.js';

const optional = (type: unknown, more?: object) => ({ type, nullable: true, ...more });
const embeddable = (name: string, properties: object) =>
  new EntitySchema({ name, embeddable: true, properties } as never);

/** Discovery changes a schema, so each app needs its own. */
export function embeddables() {
  const spot = embeddable('Spot', { floor: optional('integer'), doorName: optional('text') });
  const place = embeddable('Place', {
    city: optional('text'),
    size: optional('integer'),
    open: optional('boolean'),
    since: optional('datetime', { length: 6 }),
    serial: optional('bigint'),
    rent: optional(Cents),
    secret: optional('text', { hidden: true }),
    spot: { kind: 'embedded', entity: () => spot, nullable: true },
  });
  return { spot, place };
}

export const HIDDEN_MEMBER = 'secret';

const OSLO = {
  city: 'Oslo',
  size: 10,
  open: true,
  since: '2021-06-01T06:30:00.000Z',
  serial: '9007199254740993',
};
const ROME = { city: `it's "Rome"?`, size: 9, open: false, rent: 1999, secret: 'kept' };
const IN_JSON = [
  { ...OSLO, spot: { floor: 2, door_name: 'b' } },
  { ...ROME, since: '2021-06-01T08:00:00.123456+02:00', spot: { floor: 10 } },
  { city: '', size: null, spot: null },
  { city: 'null', unmapped: [1] },
];

const asText = (members: object) =>
  Object.fromEntries(Object.entries(members).map(([name, value]) => [name, String(value)]));
const IN_COLUMNS = [
  { ...OSLO, spot_floor: 2, spot_door_name: 'b' },
  { ...ROME, since: '2021-06-01T06:00:00.123456Z', spot_floor: 10 },
  { city: '' },
].map(asText);

const place = (options: object, values: readonly Stored[], members?: string[]): Field => ({
  options: { kind: 'embedded', ...options },
  values,
  members,
  unordered: true,
});

const MEMBERS = ['city', 'size', 'open', 'since', 'serial', 'rent', 'spot.floor', 'spot.doorName'];
const json = (values: readonly unknown[]) => values.map((one) => JSON.stringify(one));

export const EMBEDDED = {
  flat: place({}, IN_COLUMNS, MEMBERS),
  object: place({ object: true }, json([...IN_JSON, {}]), MEMBERS),
  list: place({ array: true }, json([[], IN_JSON, [ROME, ROME]])),
};
