// Mappings on which MikroORM itself fails, so that there is nothing to compare with.
import { FIELDS } from './fields.js';
import { FORMULAS } from './formulas.js';
import type { Family, Link, Model, Scope, Type } from './models.js';

/** Under table per type, MikroORM looks for the columns of a formula in the wrong table. */
export const isFindableField = (field: string, { inheritance }: Family) =>
  !FIELDS[field]!.needsNoLinks && !(inheritance === 'tpt' && field in FORMULAS);

/** The test for null that a strict filter adds names columns that do not exist, unless the key is one plain column. */
export const isFindableFilter = (filter: Family['filter'], key = 'composite') =>
  filter !== 'strict' || key !== 'composite';

/** The link without the options that MikroORM gets wrong among these links. */
export function findable(link: Link, _index: number, links: readonly Link[]): Link {
  const { kind, owner, target, owning, inverse } = link;
  // Under table per type, it looks for a `targetKey` in the table of the subtype.
  const isLabelElsewhere =
    target.family.inheritance === 'tpt' && (target.base || (kind === '1:1' && inverse));
  // It takes the `filters: false` of a to-one for all the to-ones that follow too.
  const toOnesFrom = links.flatMap(
    (one) => ({ 'm:1': [one.owner], '1:1': [one.owner, one.target], 'm:n': [] })[one.kind],
  );
  const ofToOne = (scope: Scope, { family }: Type) =>
    toOnesFrom.filter((type) => type.family === family).length > 1 ? {} : scope;
  return {
    ...link,
    ...(isLabelElsewhere && { targetKey: undefined }),
    ...(kind !== 'm:n' && { owning: ofToOne(owning, owner) }),
    ...(kind === '1:1' && inverse && { inverse: ofToOne(inverse, target) }),
  };
}

/** MikroORM cannot flush after it has loaded a row whose `targetKey` leads into a single-table hierarchy. */
export const isFlushable = ({ links }: Model) =>
  !links.some(({ targetKey, target }) => targetKey && target.family.inheritance === 'sti');
