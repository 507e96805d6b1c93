// The cells that attributes come to. Hidden members of embeddables keep their values.
import type { Row } from './snapshots.js';

interface Place {
  city: string;
  secret?: string;
}

/** The request should have been refused. */
export class Refusal extends Error {}

/** As PostgreSQL prints `jsonb`. */
const jsonb = (value: unknown) => JSON.stringify(value).replaceAll(/(?<=["}])[:,]/g, '$& ');

/** An item is an old one if it looks the same, or else if it takes that one's place. */
function withSecrets(sent: readonly Place[], old: readonly Place[]): Place[] {
  const same = sent.map((item) => old.find(({ city }) => city === item.city));
  const dropped = old.filter((item) => !same.includes(item));
  const isInPlace = dropped.every((item) => old.indexOf(item) < sent.length && !same[old.indexOf(item)]);
  if (!isInPlace && same.includes(undefined) && dropped.some(({ secret }) => secret))
    throw new Refusal('the edit of an array is ambiguous');
  return sent.map((item, index) => {
    const replaced = isInPlace ? dropped.find((one) => one === old[index]) : undefined;
    return { ...(same[index] ?? replaced), ...item };
  });
}

export function cellsFor(row: Row, name: string, value: unknown): Record<string, string | null> {
  const old = () => JSON.parse(row[name] ?? 'null');
  if (name === 'version') return {};
  if (name === 'flat')
    return value ? { flat_city: (value as Place).city } : { flat_city: null, flat_secret: null };
  if (name === 'object' && value) return { object: jsonb({ ...old(), ...value }) };
  if (name === 'array' && value) return { array: jsonb(withSecrets(value as Place[], old() ?? [])) };
  return { [name]: value as string | null };
}
