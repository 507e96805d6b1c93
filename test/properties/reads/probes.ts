// Requests that a column may not be able to answer. They may be refused, but none is the server's fault.
import type { Dice } from '../writes/dice.js';
import type { Client, Query } from './client.js';
import { FIELDS } from './fields.js';
import { quoted } from './filters.js';
import type { Type } from './models.js';

const VALUES = [
  '',
  'x',
  '-1',
  '1e400',
  '99999999999',
  '0000-00-00',
  '(1,2)',
  '{1}',
  '\0',
  'P999999999Y',
  '~',
];
const TESTS = [
  'equals',
  'lessThan',
  'any',
  'contains',
  'startsWith',
  'equalsIgnoreCase',
  'containsIgnoreCase',
];

const isNoServerError = (status: number) => status < 500;

export async function probe(dice: Dice, client: Client, { name: type, fields }: Type) {
  for (const name of fields) {
    const { values, unordered } = FIELDS[name]!;
    const stored = values.filter((value) => typeof value === 'string');
    const value = quoted(dice.pick(dice.chance(50) && stored.length > 0 ? stored : VALUES));
    const right = dice.chance(20) ? dice.pick([name, ...dice.some(fields, 20)]) : value;
    const queries: Query[] = [
      { filter: `${dice.pick(right === value ? TESTS : TESTS.slice(0, 2))}(${name},${right})` },
    ];
    if (unordered) queries.push({ sort: name });
    for (const query of queries)
      await client.get(`/${type}`, { ...query, [`fields[${type}]`]: '' }, isNoServerError);
  }
  await client.get(`/${type}/${encodeURIComponent(dice.pick(VALUES))}`, {}, isNoServerError);
}
