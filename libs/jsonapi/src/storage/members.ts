// The members of several parents, read in two steps: first who they are, then each of them once.
import { exactId, type Identity } from '../graph/model.js';
import type { Found, Row } from './repository.js';

type Members = ReadonlyMap<string, Found>;

export const distinctRows = <R extends Identity>(rows: readonly R[]): R[] => [
  ...new Map(rows.map((row) => [exactId(row), row])).values(),
];

export function rowsIn(members: Members): Row[] {
  const all = new Map<string, Row>();
  for (const { rows } of members.values()) for (const row of rows) all.set(exactId(row), row);
  return [...all.values()];
}

/** The same members as these rows. One that is not among them is left out. */
export function withRows(members: Members, rows: readonly Row[]): Map<string, Found> {
  const byId = new Map(rows.map((row) => [row.id, row]));
  const rowFor = ({ id }: Row) => byId.get(id) ?? [];
  return new Map(
    [...members].map(([parent, found]) => [parent, { ...found, rows: found.rows.flatMap(rowFor) }]),
  );
}
