import { expect, it } from '@jest/globals';
import { checksOf } from './checks.js';

const relations = new Map([
  ['board', { heldBy: 'self', toMany: false }],
  ['comments', { heldBy: 'target', toMany: true }],
  ['labels', { heldBy: 'pivot', toMany: true }],
]);
const resource = { model: { relations } };
const listed = (change: object) =>
  checksOf({ resource, ...change } as never).map(({ when, name }) => `${when} ${name}`);

it.each([
  ['a delete', { action: 'delete', fields: ['title'] }, ['before delete']],
  ['an update of nothing', { action: 'update' }, ['before update', 'after afterUpdate']],
  [
    'an update that sends one field back and changes another',
    { action: 'update', fields: ['title', 'board'], changed: ['board'] },
    ['before update', 'after afterUpdate', 'before view title', 'before view board', 'before change board'],
  ],
  [
    'a link that other rows hold',
    { action: 'update', fields: ['comments'] },
    ['before view comments', 'before change comments'],
  ],
  [
    'a many-to-many',
    { action: 'update', fields: ['labels'] },
    ['before update', 'after afterUpdate', 'before view labels', 'before change labels'],
  ],
  [
    'a create with a value of the server',
    { action: 'create', fields: ['title', 'owner'], trusted: new Set(['owner']) },
    ['after create', 'after view title', 'after create title'],
  ],
])('lists the checks of %s', (_change, change, checks) => {
  expect(listed(change)).toEqual(checks);
});
