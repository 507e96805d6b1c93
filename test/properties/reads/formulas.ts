// Derived attributes, whose SQL has the aliases and placeholders that the statement around it may have too.
import type { Field } from './fields.js';

type Formula = (columns: Record<string, string>) => string;

const formula = (type: string, formula: Formula | string, more?: object): Field => ({
  options: { type, formula, ...more },
  values: [],
});

const countBelow = (alias: string): Field =>
  formula(
    'integer',
    ({ n }) => `(select count(*) from generate_series(1, 3) ${alias}(n) where ${alias}.n < ${n})::int`,
  );

export const FORMULAS = {
  aliasT0: countBelow('t0'),
  aliasT1: countBelow('t1'),
  aliasT2: countBelow('t2'),
  fraction: formula('number', ({ rank }) => `${rank} * 1.25::float8`),
  counted: formula(
    'bigint',
    ({ n }) => `(select sum(9007199254740993 + one - one) from generate_series(1, ${n}) one)::bigint`,
  ),
  operator: formula('boolean', ({ n }) => `'{"1": 0, "3": 0}'::jsonb \\? ${n}::text`),
  placeholders: formula('text', ({ rank }) => `'$1 \\? :name ' || ${rank}`),
  disjunction: formula('boolean', ({ n, rank }) => `(${n} = 1 or ${rank} = 1)`),
  // In `order by`, a bare number is the place of a column.
  constant: { ...formula('integer', '7'), unordered: true },
  lazyFormula: formula('datetime', ({ n }) => `to_timestamp(${n} % 3 * 86400.5)`, { lazy: true }),
};
