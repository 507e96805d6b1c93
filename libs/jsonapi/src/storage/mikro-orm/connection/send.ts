import type { DatabaseConnection } from 'kysely';
import type { Cells } from '../sql/projection.js';
import { Flight, type Manifest, RECOVERY } from './flight.js';
import { execute } from './kysely-internals.js';
import { mayBlameName, type PreparedNames } from './prepared.js';

type Given = Omit<Manifest, 'parsers' | 'toText'> & Partial<Pick<Manifest, 'parsers' | 'toText'>>;

/** For a driver that takes no flight. */
async function sendInTurn(on: DatabaseConnection, { prelude, statements, parsers, onResult }: Given) {
  for (const text of prelude()) await execute(on, { text, rowMode: 'array' }, []);
  for (const { text, values } of statements) {
    const config = { text, rowMode: 'array', types: parsers } as const;
    const { rows, numAffectedRows = 0 } = await execute<Cells>(on, config, values);
    onResult({ rows, count: Number(numAffectedRows) });
  }
}

/** Sends the statements in one round trip. If a name may be why one fails, it and those after it go again with none. */
export async function sendAll(on: DatabaseConnection, prepared: PreparedNames, given: Given): Promise<void> {
  if (!given.parsers || !given.toText) return sendInTurn(on, given);
  const manifest = given as Manifest;
  const flight = new Flight(manifest);
  try {
    await execute(on, flight, flight.values);
  } catch (error) {
    if (!flight.isRepeatable || !mayBlameName(error)) throw error;
    const prelude = () => (manifest.isInTransaction ? RECOVERY : []);
    const statements = manifest.statements.slice(flight.answered);
    await execute(
      on,
      new Flight({ ...manifest, prelude, statements, names: [] }, flight.values),
      flight.values,
    );
    prepared.blame(error);
  }
}
