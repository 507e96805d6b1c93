// Draws a trial: rules, rows and one request. No draw depends on an answer, so a seed always gives the same trials.
import type { Dice } from '../writes/dice.js';
import { Access } from './access.js';
import { type App, familyName, familyOf, relationshipsOf } from './apps.js';
import { drawRival, isStoredByService, type Operation, Operations, type Rival } from './operations.js';
import { drawRules, type Rule } from './rules.js';
import { drawTables, isSame, type Tables } from './tables.js';
import { predict } from './writes.js';

export interface Trial {
  rules: Rule[];
  tables: Tables;
  operations: Operation[];
  isAtomic: boolean;
  rival?: Rival;
}

/** Keys for new rows, while there is no answer to read them from. */
const KEYS = [2001, 2002, 2003, 2004];

export const afterRival = (tables: Tables, rival?: Rival) =>
  tables.map((row) => (rival && isSame(row, rival.changed) ? { ...row, [rival.column]: rival.value } : row));

/** A rule of the locked row that stops holding once the rival has changed its parent. */
function ruleAgainst(
  dice: Dice,
  app: App,
  { locked, changed, column, value }: Rival,
  others: Rule[],
): Rule[] {
  const [type, entry] = [familyName(locked.type), dice.pick(['tenant.view', 'level.view', 'update'])];
  const link = relationshipsOf(app, type).find(
    ({ name, target }) => locked[name] === changed.id && target === familyName(changed.type),
  );
  if (!link || !familyOf(app, type)!.hasRules || others.some((rule) => rule.entry === entry)) return [];
  return [
    { type, entry, allows: { is: 'not', term: { is: 'equals', path: `${link.name}.${column}`, value } } },
  ];
}

function drawAny(dice: Dice, app: App, tables: Tables, count: number, hasRival: boolean): Trial {
  const focus = dice.pick([...app.families, ...app.families.filter(({ name }) => name === 'folder')]);
  const operations = new Operations(dice, app, tables).draw(focus, count);
  const rival = hasRival ? drawRival(dice, app, tables, operations[0]!) : undefined;
  if (hasRival && !rival) return drawAny(dice, app, tables, count, hasRival);
  const rules = drawRules(dice, app, operations);
  if (rival && rival.changed !== rival.locked && dice.chance(30))
    rules.push(...ruleAgainst(dice, app, rival, rules));
  return { rules, tables, operations, isAtomic: count > 1 || dice.chance(15), rival };
}

/** Whether it matters when a rule is asked: before or after the rival, an earlier operation, or the write itself. */
function isDelicate(app: App, { rules, tables, operations, rival }: Trial): boolean {
  function verdict(start: Tables, some: Operation[]) {
    const { failure, results } = predict(app, rules, start, some, KEYS);
    return failure?.refusals[0]!.status ?? String(results.map((shown) => Object.keys(shown ?? {})));
  }
  if (rival) return verdict(tables, operations) !== verdict(afterRival(tables, rival), operations);
  if (JSON.stringify(operations).includes('"@')) return false;
  if (operations.length > 1) {
    const isRefusedAlone = operations.some((operation) => verdict(tables, [operation]) === 403);
    return isRefusedAlone !== (verdict(tables, operations) === 403);
  }
  const [before, after] = [tables, predict(app, [], tables, operations, KEYS).tables];
  const [early, late] = [new Access(app, rules, before), new Access(app, rules, after)];
  const row = early.find(operations[0]!.type, operations[0]!.id ?? '');
  const result = row && after.find((one) => isSame(one, row));
  // The written row is judged on the tables without the write, and with it.
  return (
    !!result &&
    rules.some(
      ({ entry }) =>
        /afterUpdate|view/.test(entry) && early.allows(result, entry) !== late.allows(result, entry),
    )
  );
}

/** What a trial is a case of: the one reason that refuses it, or what is special about its success. */
function caseOf(app: App, trial: Trial): string | undefined {
  const { rules, tables, operations, rival } = trial;
  const { failure, tables: after } = predict(app, rules, afterRival(tables, rival), operations, KEYS);
  if (rival && !isDelicate(app, trial)) return undefined;
  const { kind, type, id, links } = operations[failure?.index ?? 0]!;
  // Behind a lock, the rare case is a write that succeeds and shows other fields because of the rival.
  if (rival)
    return failure || rival.changed === rival.locked ? undefined : `${kind} ${type} ${Object.keys(links)}`;
  const isByService = isStoredByService(app, kind, type, Object.keys(links));
  if (failure)
    return failure.refusals.length > 1
      ? undefined
      : `${isByService} ${failure.refusals[0]!.reason.replace(/^(?!pin|place)\w+\./, 'field.')}`;
  const isPlainCreate = (one: Operation) =>
    one.kind === 'create' && one.type === type && Object.keys(one.links).length === 0;
  if (operations.length > 1 && operations.every(isPlainCreate)) return `creates of ${type}`;
  const access = new Access(app, rules, tables);
  const row = access.find(type, id ?? '');
  if (row && kind !== 'delete' && !access.allows(row, 'update'))
    return `no right to ${kind}, ${JSON.stringify(after) === JSON.stringify(tables)}`;
}

/** Chance alone seldom gives a delicate trial or a rare case, so most trials are chosen among many draws. */
export function* drawTrials(dice: Dice, app: App, hasRival: boolean): Generator<Trial, never> {
  const draw = (tables: Tables, count: number) => drawAny(dice, app, tables, count, hasRival);
  const drawCount = () => dice.pick(hasRival ? [1, 1, 1, 2] : [1, 1, 1, 2, 2, 3, 4]);

  function delicate(): Trial {
    const [tables, count] = [drawTables(dice, app), drawCount()];
    for (let tries = 1; ; tries++) {
      const trial = draw(tables, count);
      if (tries === 150 || isDelicate(app, trial)) return trial;
    }
  }

  /** One trial of each case, with the rarest last. */
  function rareCases(): Trial[] {
    const cases = new Map<string | undefined, Trial[]>();
    for (let fills = 0; fills < (hasRival ? 10 : 40); fills++) {
      const tables = drawTables(dice, app);
      for (const trial of Array.from({ length: 50 }, () => draw(tables, dice.pick([1, 1, 1, 1, 2])))) {
        const name = caseOf(app, trial);
        cases.set(name, [trial, ...(cases.get(name) ?? [])]);
      }
    }
    return [...cases.values()].sort((one, other) => other.length - one.length).map(([trial]) => trial!);
  }

  const rare = rareCases();
  for (;;) {
    yield draw(drawTables(dice, app), drawCount());
    yield delicate();
    yield rare.pop() ?? delicate();
    yield rare.pop() ?? delicate();
  }
}
