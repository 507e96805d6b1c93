// What a mapping can declare about the rows that are found, and about their order.
import { raw } from '@mikro-orm/core';
import { Cents } from './custom-types.js';
import { because } from './differences.js';

/** Every family has these properties. `n` numbers its rows, and `label` is there to be a `targetKey`. */
export const COMMON = {
  n: { type: 'integer' },
  label: { type: 'text', unique: true },
  rank: { type: 'integer', nullable: true },
  cost: { type: Cents },
};

export const labelOf = (n: number) => `it's ${9 - n}? $1`;

export const WHERES = {
  plain: () => ({ n: { $ne: 2 } }),
  nullable: () => ({ rank: { $gte: 1 } }),
  converted: () => ({ cost: { $lte: 50 } }),
  either: () => ({ $or: [{ cost: { $in: [1, 90] } }, { rank: null }] }),
  placeholders: () => ({ label: { $nin: [labelOf(0), labelOf(4)] } }),
};

export const FILTER_ARGUMENTS = { most: 50 };

export const FILTERS = {
  plain: () => ({ cond: WHERES.plain() }),
  strict: () => ({ cond: WHERES.plain(), strict: true }),
  converted: () => ({ cond: WHERES.converted() }),
  either: () => ({ cond: WHERES.either() }),
  placeholders: () => ({ cond: WHERES.placeholders() }),
  arguments: () => ({ cond: ({ most }: typeof FILTER_ARGUMENTS) => ({ cost: { $lte: most } }) }),
  raw: () => ({
    args: false,
    cond: async () => because('rawKeys', { n: { $ne: raw(`(select length('\\?') + ?)`, [3]) } }),
  }),
};

export const ORDERS = {
  ties: () => [{ rank: 'desc' }],
  nullsFirst: () => [{ rank: 'asc nulls first' }, { n: 'desc' }],
  converted: () => [{ cost: 'desc' }, { rank: 'desc nulls last' }],
};
