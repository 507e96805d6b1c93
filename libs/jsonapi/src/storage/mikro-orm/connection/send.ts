import type { DatabaseConnection } from 'kysely';
import { isRecord } from '../../../../../protocol/src/index.js';
import { isRefusal } from '../errors.js';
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

const survived = new WeakSet<object>();

/** Whether this is the refusal of a tentative statement, after which the transaction has gone on. */
export const isSurvived = (error: unknown): error is Record<string, unknown> =>
  isRecord(error) && survived.has(error);

/** Sends the statements in one round trip. If a name may be why one fails, it and those after it go again with none. */
export async function sendAll(
  on: DatabaseConnection,
  prepared: PreparedNames,
  given: Given,
  values?: readonly unknown[],
): Promise<void> {
  if (!given.parsers || !given.toText) return sendInTurn(on, given);
  const manifest = given as Manifest;
  const flight = new Flight(manifest, values);
  try {
    await execute(on, flight, flight.values);
  } catch (error) {
    if (!flight.isRecoverable) throw error;
    const recovery = manifest.isInTransaction ? RECOVERY : [];
    const statements = manifest.statements.slice(flight.answered);
    if (manifest.names[flight.answered] && mayBlameName(error)) {
      await sendAll(
        on,
        prepared,
        { ...manifest, prelude: () => recovery, statements, names: [] },
        flight.values,
      );
      return prepared.blame(error);
    }
    if (statements[0]?.isTentative && isRefusal(error)) {
      if (recovery.length > 0) await execute(on, recovery.join('; '), []);
      survived.add(error as object);
    }
    throw error;
  }
}
