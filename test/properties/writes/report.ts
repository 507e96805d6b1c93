import type { Write } from './checks.js';
import { differences } from './snapshots.js';

const section = (title: string, lines: readonly string[]) => [`${title}:`, ...lines].join('\n  ');

/** All that it takes to repeat a write by hand. */
export function report(write: Write, faults: readonly string[], logs: readonly string[]): string {
  const { model, exchange, planned, before, after } = write;
  const links = model.links.map((link) => ({ ...link, owner: link.owner.name, target: link.target.name }));
  return [
    section('Faults', faults),
    section('Request', [exchange.text]),
    section('Answer', [`${exchange.status} ${JSON.stringify(exchange.errors) ?? ''}`, ...logs]),
    section(
      'Steps',
      planned.map(({ kind, address }) => `${kind} ${address}`),
    ),
    section(
      'Changes',
      [...differences(before, after)].map((change) => change.join(' ')),
    ),
    section(
      'Model',
      [...model.tables, ...links].map((one) => JSON.stringify(one)),
    ),
    section(
      'Rows before',
      [...before.values()].map((row) => JSON.stringify(row)),
    ),
  ].join('\n');
}
