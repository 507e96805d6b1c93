import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';

/** Clients choose the shape of a statement, so what each connection keeps for them is bounded. */
const MOST_PREPARED = 200;
const LONGEST_TEXT = 8000;
const SIGHTINGS = 3;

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

  /** Learns from the failure of a named statement, and says whether it is worth running without its name. */
  recoversFrom(error: unknown): boolean {
    const { code } = error as { code?: string };
    if (code === '26000' || code === '42P05')
      this.isOn = false; // A pooler that does not keep them.
    else if (code === '0A000') {
      // A migration changed the type of a column.
      this.generation++;
      this.names.clear();
    } else return false;
    return true;
  }
}
