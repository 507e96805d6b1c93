// Keeps the map from the specification's MUSTs to tests true and complete.
import { existsSync, readFileSync } from 'node:fs';
import { expect, it } from '@jest/globals';
import { NOT_SHOWN, SHOWN_BY } from './musts.js';

const STATEMENTS = '../shared/jsonapi-schema/normative-statements-1.1.json';

it.each(Object.keys(SHOWN_BY))('names only tests that %s has and runs', (file) => {
  const source = readFileSync(`test/spec/${file}.spec.ts`, 'utf8');
  const names = [...source.matchAll(/^ *it\((['"])(.+?)\1, /gm)].map(([, , name]) => name);
  expect(Object.keys(SHOWN_BY[file]).filter((name) => !names.includes(name))).toEqual([]);
});

(existsSync(STATEMENTS) ? it : it.skip)('has each MUST of the specification once, and nothing else', () => {
  const musts = JSON.parse(readFileSync(STATEMENTS, 'utf8'))
    .included.filter(({ attributes }) => /MUST/.test(attributes.level))
    .map(({ id }) => id);
  const mapped = [...Object.values(SHOWN_BY), NOT_SHOWN].flatMap((group) => Object.values(group).flat());
  expect(mapped.sort()).toEqual([...new Set(musts)].sort());
});
