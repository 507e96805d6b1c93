// Says how the library and the model disagree, with all that is needed to repeat it.
import { type App, READ_ONLY } from './apps.js';
import { linesOf, rivalSql } from './database.js';
import { isStoredByService } from './operations.js';
import { tenantRules } from './rules.js';
import { hasTwin, type Tables } from './tables.js';
import { type Outcome, statusesOf, textOf } from './outcomes.js';

const brief = (value: unknown) =>
  JSON.stringify(value)
    .replaceAll('"', '')
    .replaceAll(/,\w+:(false|\{\})(?=[,}])/g, '');

const sumOf = (tables: Tables, column: string) =>
  tables.reduce((sum, row) => sum + Number(row[column] ?? 0), 0);

/** A few words that are the same for most failures with one cause. */
export function kindOf(app: App, { trial, expected, answer, stored, difference }: Outcome): string {
  const { operations, rules, tables, rival } = trial;
  const { kind, type, links } =
    operations[
      Math.min(expected.failure?.index ?? Infinity, answer.index || Infinity, operations.length - 1)
    ]!;
  const way = rival ? 'behind a lock' : operations.length > 1 ? 'in a batch' : 'alone';
  const traits = [
    ...(isStoredByService(app, kind, type, Object.keys(links)) ? ['custom service'] : []),
    ...(rules.some(({ allows }) => brief(allows).includes('unlessSent')) ? ['context.changes'] : []),
    ...(tables.some((row) => hasTwin(tables, row)) ? ['shared slug'] : []),
  ];
  const differs = (column: string) => sumOf(expected.tables, column) !== sumOf(stored, column);
  if (difference === 'tables' || difference === 'answer') traits.push(...READ_ONLY.filter(differs));
  const reason = expected.failure?.refusals[0]!.reason ?? 'success';
  const what =
    difference === 'status' ? `${answer.code ?? 'success'} in place of ${reason}` : `wrong ${difference}`;
  return `${[way, kind, ...traits].join(', ')}: ${what}`;
}

export function report(seed: number, app: App, outcome: Outcome): string {
  const { trial, expected, answer, stored, logs } = outcome;
  const [before, predicted, actual] = [linesOf(trial.tables), linesOf(expected.tables), linesOf(stored)];
  const changesTo = (lines: string[]) => [
    ...before.filter((line) => !lines.includes(line)).map((line) => `- ${line}`),
    ...lines.filter((line) => !before.includes(line)).map((line) => `+ ${line}`),
  ];
  const { families, relationships, ...rest } = app;
  const links = relationships
    .filter(({ family, onDelete, dependent }) => family !== 'label' && (onDelete || dependent))
    .map(
      ({ family, name, required, onDelete }) =>
        `${family}.${name}${required ? ' required' : ''} ${onDelete ?? 'dependent'}`,
    );
  const { failure } = expected;
  const refusal =
    failure && `at ${failure.index}: ${failure.refusals.map(({ reason }) => reason).join(', ')}`;
  const sections = {
    app: [...families.map(brief), links.join(', '), brief(rest)],
    rules: [...tenantRules(app), ...trial.rules].map(
      ({ type, entry, allows }) => `${type} ${entry}: ${brief(allows)}`,
    ),
    rows: before,
    rival: trial.rival ? [rivalSql(app, trial.rival)] : [],
    [trial.isAtomic ? 'atomic request' : 'request']: trial.operations.map(brief),
    expected: [
      `${[...new Set(statusesOf(trial, expected))].join(' or ')} ${refusal ?? textOf(expected.results)}`,
      ...changesTo(predicted),
    ],
    actual: [
      `${answer.status} ${answer.code ? `at ${answer.index}: ${answer.code}` : textOf(answer.results)}`,
      ...changesTo(actual),
      ...(answer.status === 500 ? logs.map((log) => log.split('\n')[0]!) : []),
    ],
  };
  const body = Object.entries(sections).flatMap(([title, lines]) =>
    lines.length > 0 ? [`${title}:`, ...lines.map((line) => `  ${line}`)] : [],
  );
  return [kindOf(app, outcome), `repeat with TEST_SEED=${seed} TEST_RUNS=1`, ...body].join('\n');
}
