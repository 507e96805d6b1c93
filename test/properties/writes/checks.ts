// What must hold for every write. Each check gives the ways in which it does not.
import { Refusal } from './attributes.js';
import type { Model } from './models.js';
import type { Operation } from './operations.js';
import type { Planned } from './plans.js';
import { Prediction } from './prediction.js';
import type { Exchange } from './requests.js';
import { addressOf, differences, isHidden, rowsIn, type Snapshot } from './snapshots.js';

export interface Write {
  readonly model: Model;
  readonly operations: readonly Operation[];
  readonly exchange: Exchange;
  readonly planned: readonly Planned[];
  readonly before: Snapshot;
  readonly after: Snapshot;
}

type Check = (write: Write, prediction: Prediction) => string[];

/** The cells whose values the database or the library chooses. */
const CHOSEN = ['xmin', 'version', 'place'];

const listed = (found: Map<string, string>, why: string) =>
  [...found].map(([address, how]) => `${why}: ${address} ${how}`);

const changedRowsArePlanned: Check = ({ before, after, planned }, { followers }) => {
  const changed = differences(before, after);
  for (const address of followers) changed.delete(address);
  for (const { kind, address, cell } of planned) {
    const removes = kind === 'delete' || (kind === 'unlink' && !cell);
    const adds = kind === 'insert' || kind === 'link';
    if (after.has(address) ? before.has(address) || adds : removes) changed.delete(address);
  }
  return listed(changed, 'In no step');
};

/** The last step that names a row decides, unless a foreign key has had its say since. */
const plannedRowsAreChanged: Check = ({ after, planned }, { followers }) =>
  [...new Map(planned.map((one) => [one.address, one])).values()].flatMap(({ kind, address, cell }) => {
    const row = after.get(address);
    const isDone =
      kind === 'delete' || kind === 'unlink'
        ? !row || (cell && row[cell] === null)
        : row || followers.has(address);
    return isDone ? [] : `Planned but not stored: ${kind} ${address}`;
  });

/** This covers what was sent, what was not, and the cascades that the model declares. */
const rowsAreAsPredicted: Check = ({ after }, { rows }) =>
  listed(differences(rows, after, CHOSEN), 'Not as predicted');

const hiddenRowsAreNotWritten: Check = ({ before, after }, { followers }) =>
  [...differences(before, after)].flatMap(([address, how]) =>
    isHidden(before.get(address)) && after.has(address) && !followers.has(address)
      ? `Hidden, but written: ${address} ${how}`
      : [],
  );

const membersAreInOrder: Check = ({ model, after }, { rows }) =>
  model.links.flatMap(({ name, ordered, target }) => {
    const orderIn = (snapshot: Snapshot) =>
      rowsIn(snapshot, name)
        .filter(
          (row) =>
            !isHidden(row) && !isHidden(snapshot.get(addressOf({ table: target.name, id: row.target! }))),
        )
        .sort((a, b) =>
          a.owner === b.owner ? Number(a.place) - Number(b.place) : a.owner! < b.owner! ? -1 : 1,
        )
        .map(({ id }) => id)
        .join(' ');
    return !ordered || orderIn(after) === orderIn(rows)
      ? []
      : `Out of order: ${name} has ${orderIn(after)} for ${orderIn(rows)}`;
  });

const versionsCountChanges: Check = ({ before, after, operations, planned }, { followers }) => {
  const changed = differences(before, after, CHOSEN);
  const isCreated = (address: string) =>
    planned.some((one) => one.address === address && one.kind === 'insert');
  const unmoved = [...changed.keys()].filter((address) => {
    const version = before.get(address)?.version;
    return (
      version && version === after.get(address)?.version && !followers.has(address) && !isCreated(address)
    );
  });
  const { table, id, attributes } = operations[0]!;
  const stored = before.get(addressOf({ table: table.name, id }))?.version;
  const isStale =
    operations[0]!.kind === 'update' && 'version' in attributes && `${attributes.version}` !== stored;
  return [
    ...unmoved.map((address) => `Changed at the same version: ${address}`),
    ...(isStale ? ['A stale version passed'] : []),
  ];
};

const CHECKS = [
  changedRowsArePlanned,
  plannedRowsAreChanged,
  rowsAreAsPredicted,
  hiddenRowsAreNotWritten,
  membersAreInOrder,
  versionsCountChanges,
];

/** The prediction follows neither versions nor each call of a hook, so it cannot vouch for these refusals. */
const UNPREDICTED = ['stale-version', 'locked'];

function predict({ model, before, operations, exchange }: Write): Prediction | Refusal {
  const prediction = new Prediction(model, before);
  try {
    for (const [index, operation] of operations.entries()) prediction.apply(operation, exchange.ids[index]);
    return prediction;
  } catch (error) {
    if (error instanceof Refusal) return error;
    throw error;
  }
}

export function faultsOf(write: Write): string[] {
  const { status, errors } = write.exchange;
  if (status >= 500) return ['A server error'];
  const prediction = predict(write);
  if (!errors)
    return prediction instanceof Refusal
      ? [`Not refused, though ${prediction.message}`]
      : CHECKS.flatMap((check) => check(write, prediction));
  const { code } = errors[0]!;
  const hasReason =
    prediction instanceof Refusal ||
    UNPREDICTED.includes(code) ||
    (code === 'still-referenced' && prediction.mayBeBlocked);
  return [
    ...(hasReason ? [] : [`Refused for no reason: ${code}`]),
    ...listed(differences(write.before, write.after), 'Refused, but changed'),
  ];
}
