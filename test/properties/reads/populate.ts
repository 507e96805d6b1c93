// Holds the links of the reference against those that `em.find` populates, wherever that works.
import { expect } from '@jest/globals';
import { Collection, Reference as Ref } from '@mikro-orm/core';
import { because } from './differences.js';
import type { Link, Model } from './models.js';
import type { Entity, Orm } from './orm.js';
import type { Reference } from './reference.js';
import { allEnds, isByPosition } from './structure.js';

const PLAIN_KEYS: unknown[] = ['serial', 'bigint', 'uuid', 'text', 'inet', 'domain', 'date'];

/** Across two schemas, MikroORM also takes the inverse end of a one-to-one for another entity. */
function hasPlainKeys({ kind, owner, target, inverse, targetKey, heldAs }: Link): boolean {
  if (
    targetKey ||
    heldAs === 'mapToPk' ||
    (kind === '1:1' && inverse && owner.family.hasOwnSchema !== target.family.hasOwnSchema)
  )
    return false;
  return [owner, target].every(({ family }) => PLAIN_KEYS.includes(family.key));
}

const entitiesIn = (held: unknown) =>
  (held instanceof Collection ? held.getItems() : held ? [Ref.unwrapReference(held)] : []) as Entity[];

export async function confirmLinks(model: Model, orm: Orm, reference: Reference) {
  for (const end of because(
    'keysInJavaScript',
    allEnds(model).filter(({ link }) => hasPlainKeys(link)),
  )) {
    const { name, link, where, from, to } = end;
    if (because('unconvertedWhere', link.kind === 'm:n' && (where === 'converted' || where === 'either')))
      continue;
    const visible = (end.unfiltered ? reference.allRowsOf(to) : reference.rowsOf(to)).map(({ n }) => n);
    const inOrder = (numbers: number[]) =>
      isByPosition(end) && !to.family.orderBy ? numbers : numbers.toSorted();
    for (const parent of await orm.find(from, {}, { populate: [name], strategy: 'select-in' })) {
      const populated = because(
        'hiddenMembers',
        entitiesIn(parent[name]).filter(({ n }) => visible.includes(n)),
      );
      const linked = reference.rowFor(from, parent.n).links[name]!;
      const subject = `${name} of row ${parent.n}`;
      expect({ [subject]: inOrder(linked.map(({ n }) => n)) }).toEqual({
        [subject]: inOrder(populated.map(({ n }) => n)),
      });
    }
  }
}
