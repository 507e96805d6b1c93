// Each filter can use the index that the manual names for it.
import { readFileSync } from 'node:fs';
import { beforeAll, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { entities, seed } from './shop.js';

const sent: { text: string; values: unknown[] }[] = [];
const onQuery = (text, values) => (sent.push({ text, values }), text);
const app = useApp({ entities, seed, orm: { onQuery } }, { readOnly: true });

beforeAll(() =>
  app.sql(`
    insert into $schema.sale (id, item, price, sold_at, tags, extra, review, words)
    select n, 'item ' || n, 1, now(), array['t' || n], jsonb_build_object('colour', 'c' || n, 'size', n, 'ports', array[n]), 'w' || n, to_tsvector('w' || n)
    from generate_series(100, 5000) n`),
);

async function planOf(filter: string): Promise<string> {
  sent.length = 0;
  await app.ids('/sales', { filter });
  const [{ text, values }] = sent;
  const client = await (await app.em().getConnection().getNativeClient()).connect();
  try {
    return JSON.stringify((await client.query(`explain ${text}`, values)).rows);
  } finally {
    client.release();
  }
}

const manual = readFileSync('docs/production/indexes.md', 'utf8');

it.each([
  [
    'using gin (extra jsonb_path_ops)',
    ["equals(extra.colour,'red')", "any(extra.box.open,'true','1')", "hasAny(extra.ports,'a')"],
  ],
  ["((extra -> 'size'))", ["lessThan(extra.size,'10')", "equals(extra.size,'9')"]],
  ['using gin (tags)', ["hasAny(tags,'sale','none')", "hasAll(tags,'home')"]],
  ["using gin (to_tsvector('simple', item))", ["matches(item,'red cup -blue')"]],
  ["using gin (to_tsvector('english', review))", ["matches(review,'boil')"]],
  ['using gin (words)', ["matches(words,'boil')"]],
  ['(lower(item))', ["equals(lower(item),'pen')"]],
])('an index %s serves its filters', async (index, filters) => {
  expect(manual).toContain(`create index on sale ${index}`);
  await app.sql(`create index wanted on $schema.sale ${index}; analyze $schema.sale`);
  try {
    for (const filter of filters) expect(await planOf(filter)).toMatch(/Index Scan (on|using) wanted/);
  } finally {
    await app.sql('drop index $schema.wanted');
  }
});
