// The members of several parents, read in two steps: first who they are, then each of them once.
import type { Found, Row } from './repository.js';

type Members = ReadonlyMap<string, Found>;

export function idsIn(members: Members): string[] {
  const ids = new Set<string>();
  for (const { rows } of members.values()) for (const { id } of rows) ids.add(id);
  return [...ids];
}

/** The same members as these rows. One that is not among them is left out. */
export function withRows(members: Members, rows: readonly Row[]): Map<string, Found> {
  const byId = new Map(rows.map((row) => [row.id, row]));
  return new Map(
    [...members].map(([parent, found]) => [
      parent,
      { ...found, rows: found.rows.flatMap(({ id }) => byId.get(id) ?? []) },
    ]),
  );
}

export const distinctRows = (rows: readonly Row[]): Row[] => [
  ...new Map(rows.map((row) => [row.id, row])).values(),
];
