import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';

/** Clients choose the shape of a statement, so what each connection keeps for them is bounded. */
const MOST_PREPARED = 200;
const LONGEST_TEXT = 8000;
const SIGHTINGS = 3;

/** A pooler has handed over a session that lacks the name, or has it already. */
const POOLER = ['26000', '42P05'];
/** A column has a new type, and the statement still has the old one for a result or a parameter. */
const MIGRATION = ['0A000', '22003', '22P02', '42804', '42883', 'XX000'];

/** Decides which statements are worth a name, under which PostgreSQL keeps them parsed and planned. */
export class PreparedNames {
  private readonly sightings = new LRUCache<string, number>({ max: 500 });
  private readonly names = new Map<string, string>();
  private generation = 0;

  constructor(private isOn: boolean) {}

  nameFor(text: string): string | undefined {
    if (!this.isOn || text.length > LONGEST_TEXT) return undefined;
    const known = this.names.get(text);
    if (known !== undefined || this.names.size >= MOST_PREPARED) return known;
    const seen = (this.sightings.get(text) ?? 0) + 1;
    this.sightings.set(text, seen);
    if (seen < SIGHTINGS) return undefined;
    // The name follows from the text, so a pooler that mixes sessions can never run the wrong statement.
    const name = `jsonapi_${this.generation}_${createHash('sha1').update(text).digest('hex')}`;
    this.names.set(text, name);
    return name;
  }

  /** After a named statement has failed: runs it without its name, if the name can be at fault. */
  async recover<R>(error: unknown, runUnnamed: () => Promise<R>): Promise<R> {
    const { code = '' } = error as { code?: string };
    if (!POOLER.includes(code) && !MIGRATION.includes(code)) throw error;
    const result = await runUnnamed();
    if (POOLER.includes(code)) this.isOn = false;
    else {
      this.generation++;
      this.names.clear();
    }
    return result;
  }
}
