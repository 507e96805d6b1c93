// Random writes, of which a good part is wrong in some way.
import { ref } from '../../support/client.js';
import type { Dice } from '../writes/dice.js';

const VALUES = {
  name: ['a', 'A', 'b', 'c', 'f', 'g', 'h', '', "é'\\,{", null, 'too long'],
  rank: [0, 1, 1, 2, 2, 3, 4, 5, 60, 95, -1, null],
  isOpen: [true, false],
  version: [1, 1, 2],
  price: ['1.5', '1.500', '2', null],
  ratio: [0.1, 1e300, 0, null],
  big: ['9007199254740993', '9007199254740992', null],
  at: ['2020-01-01T10:00:00.123Z', '2020-01-01T10:00:00.123457Z', '2021-06-01T00:00:00+02:00', null],
  day: ['2020-01-01', '2024-02-29', null],
  token: ['0b9cfe5e-52b5-4a67-9f0a-3d4e5f6a7b8c', '0B9CFE5E-52B5-4A67-9F0A-3D4E5F6A7B8C', null],
  extra: [{ n: 9007199254740992 }, { n: 1 }, ['"', null], 'text', null],
  state: ['new', 'new', 'done'],
};

/** For each type, its attributes and the targets of its to-ones. The first `required` of them are usually sent for a new one. */
const TYPES = {
  teams: { fields: ['name', 'isOpen'], required: 1 },
  labels: { fields: ['rank', 'name', 'version'] },
  folders: { fields: ['isOpen', 'name'] },
  cards: {
    fields: [
      'team',
      'label',
      'name',
      'rank',
      'price',
      'ratio',
      'big',
      'at',
      'day',
      'token',
      'extra',
      'state',
    ],
    required: 1,
  },
  topics: { fields: ['name', 'rank', 'parent'] },
  memos: { fields: ['name', 'rank', 'team'] },
  notes: { fields: ['rank', 'folder'] },
};
const TARGETS = { team: 'teams', label: 'labels', parent: 'topics', folder: 'folders' };
const INCLUDES = { cards: 'team.cards', topics: 'parent', teams: 'cards' };

/** Operations of one kind on one type, mostly with the same fields, so that they can be a set. */
export function drawRun(dice: Dice, length: number) {
  const type = dice.pick([...Object.keys(TYPES), 'cards', 'cards', 'cards']);
  const op = dice.pick(['add', 'add', 'update', 'update', 'update', 'remove']);
  const { fields, required = 0 } = TYPES[type];
  const drawFields = () => [
    ...(op === 'add' && dice.chance(95) ? fields.slice(0, required) : []),
    dice.pick(fields),
    ...dice.some(fields, 15),
  ];
  const usual = drawFields();
  const ids = dice.shuffled([1, 2, 3, ...dice.some([1, 4, 5, 9], 30)]);
  return Array.from({ length }, (_, index) => {
    const id = ids[index % ids.length];
    if (op === 'remove') return { op, ref: ref(type, id) };
    const data = { type, attributes: {}, relationships: {} };
    for (const name of dice.chance(90) ? usual : drawFields()) {
      if (name in VALUES) data.attributes[name] = dice.pick(VALUES[name]);
      else
        data.relationships[name] = {
          data: dice.chance(12) ? null : ref(TARGETS[name], dice.pick([1, 1, 2, 2, 3, 4, 6])),
        };
    }
    const isNamed = op === 'update' || type === 'labels' || (type === 'teams' && dice.chance(20));
    return { op, data: isNamed ? { ...data, id: String(op === 'add' ? 3 + dice.below(40) : id) } : data };
  });
}

/** Gives the function that sends one request to an app, and what to show of it. */
export function drawRequest(dice: Dice, callers: readonly string[]) {
  const caller = dice.pick(callers);
  if (dice.chance(55)) {
    const operations = [
      ...drawRun(dice, dice.pick([2, 2, 3])),
      ...(dice.chance(30) ? drawRun(dice, dice.pick([1, 2])) : []),
    ];
    return { shown: { caller, operations }, send: (app) => app.as(caller).atomic(...operations) };
  }
  const [{ op, data, ref: target = data }] = drawRun(dice, 1);
  const query = dice.pick([
    '',
    '',
    '',
    '?withPermissions=true',
    `?fields[${target.type}]=`,
    `?include=${INCLUDES[target.type] ?? ''}`,
  ]);
  const path = `/${target.type}${op === 'add' ? '' : `/${target.id}`}${op === 'remove' ? '' : query}`;
  const method = { add: 'post', update: 'patch', remove: 'delete' }[op];
  return { shown: { caller, method, path, data }, send: (app) => app.as(caller)[method](path, data) };
}
