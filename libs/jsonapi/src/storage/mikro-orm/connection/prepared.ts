import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Sql } from '../sql/statement.js';

const LONGEST_TEXT = 8000;
const SIGHTINGS = 3;
const HAS_PLAN = /^(select|with|insert|update|delete)\b/;

/** A pooler has handed over a session that lacks the name, or has it already. */
const POOLER = ['26000', '42P05'];
/** A column has a new type, and the statement still has the old one for a result or a parameter. */
const MIGRATION = ['0A000', '22003', '22007', '22008', '22P02', '42804', '42883', 'XX000'];

const codeOf = (error: unknown) => (error as { code?: string }).code ?? '';

/** Whether a statement may have failed only because it has a name. */
export const mayBlameName = (error: unknown): boolean => [...POOLER, ...MIGRATION].includes(codeOf(error));

/** Decides which statements are worth a name, under which PostgreSQL keeps them parsed and planned. */
export class PreparedNames {
  /** The name of each recent statement, or how often it has been seen. */
  private readonly recent = new LRUCache<string, string | number>({ max: 500 });
  private generation = 0;

  constructor(private isOn: boolean) {}

  nameFor({ text, isUnprepared }: Sql): string | undefined {
    if (!this.isOn || isUnprepared || text.length > LONGEST_TEXT) return undefined;
    const known = this.recent.get(text) ?? 0;
    if (typeof known === 'string') return known;
    if (!HAS_PLAN.test(text)) return undefined;
    // The name follows from the text, so a pooler that mixes sessions can never run the wrong statement.
    const name = known + 1 < SIGHTINGS ? undefined : `jsonapi_${this.generation}_${hash('sha1', text)}`;
    this.recent.set(text, name ?? known + 1);
    return name;
  }

  /** Call it once a statement that failed under its name has run without. */
  blame(error: unknown): void {
    if (POOLER.includes(codeOf(error))) this.isOn = false;
    this.generation++;
    this.recent.clear();
  }
}
