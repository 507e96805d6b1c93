// Mappings on which MikroORM itself fails, so that there is nothing to compare with.
import { FIELDS } from './fields.js';
import { FORMULAS } from './formulas.js';
import type { Family, Link, Model, Scope, Type } from './models.js';
import type { End } from './structure.js';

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

/**
 * MikroORM cannot flush once it has loaded a row with a `targetKey` into a single-table hierarchy, or with a link
 * to a row whose key is one link to a composite key.
 */
export function isFlushable({ links }: Model): boolean {
  const hasNestedKey = (type: Type) =>
    links.some(
      ({ primary, kind, owner, target }) =>
        primary && kind === '1:1' && owner === type && target.family.key === 'composite',
    );
  return !links.some(({ targetKey, target }) =>
    targetKey ? target.family.inheritance === 'sti' : hasNestedKey(target),
  );
}

const PLAIN_KEYS: unknown[] = ['serial', 'bigint', 'uuid', 'text', 'inet', 'domain', 'date'];

/** Whether `populate` gives all the rows that are linked. */
export function isPopulated({ links }: Model, { link, where, to, toMany }: End): boolean {
  const { kind, inverse, targetKey, heldAs } = link;
  const [owner, target] = [link.owner.family, link.target.family];
  // It matches keys in JavaScript.
  if (targetKey || heldAs === 'mapToPk' || ![owner, target].every(({ key }) => PLAIN_KEYS.includes(key)))
    return false;
  // It applies custom types to the `where` of any relation but a many-to-many.
  if (kind === 'm:n') return where !== 'converted' && where !== 'either';
  // It takes the inverse end of a one-to-one for another entity if that is in another schema.
  if (kind === '1:1' && inverse && owner.hasOwnSchema !== target.hasOwnSchema) return false;
  // It loses the target of a to-one whose family has a to-one to itself, and a filter or subtypes.
  const { family } = to;
  const leadsToItself = links.some(
    (one) => one.kind !== 'm:n' && one.owner.family === family && one.target.family === family,
  );
  return toMany || !leadsToItself || !(family.filter ?? family.inheritance);
}
