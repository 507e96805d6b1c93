import type { Model } from './models.js';

const section = (title: string, lines: readonly string[]) => [`${title}:`, ...lines].join('\n  ');

/** A type or a link that names the others, so that it fits on a line. */
const line = (one: object) =>
  JSON.stringify(one, (key, value) =>
    ['base', 'family', 'owner', 'target'].includes(key) ? value?.name : value,
  );

/** All that it takes to repeat a read by hand. */
export function report(
  { types, links, ...rest }: Model,
  seed: number,
  sql: readonly string[],
  faults: Iterable<string>,
): string {
  const families = new Set(types.map(({ family }) => family));
  return [
    section(`Faults with TEST_SEED=${seed}`, [...faults]),
    section('Model', [rest, ...families, ...types, ...links].map(line)),
    section('Tables and rows', sql),
  ].join('\n');
}
