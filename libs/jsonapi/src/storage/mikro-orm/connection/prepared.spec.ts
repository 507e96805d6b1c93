import { expect, it } from '@jest/globals';
import { PreparedNames } from './prepared.js';

const thrice = (names: PreparedNames, text: string) =>
  [1, 2, 3].map(() => names.nameFor({ text, values: [] }));
const NAMED_AT_LAST = [undefined, undefined, expect.stringMatching(/^jsonapi_/)];

it('names a new statement after a flood of others, and forgets one that is no longer used', () => {
  const names = new PreparedNames(true);
  const first = thrice(names, 'select 0');
  for (let shape = 1; shape <= 2000; shape++) thrice(names, `select ${shape}`);
  expect([first, thrice(names, 'select true')]).toEqual([NAMED_AT_LAST, NAMED_AT_LAST]);
  expect(thrice(names, 'select 0')).toEqual(first);
});
