// Holds the links of the reference against those that `em.find` populates, wherever that works.
import { expect } from '@jest/globals';
import { Collection, Reference as Ref } from '@mikro-orm/core';
import { because } from './differences.js';
import type { Model } from './models.js';
import type { Entity, Orm } from './orm.js';
import { isPopulated } from './orm-faults.js';
import type { Reference } from './reference.js';
import { allEnds, isByPosition } from './structure.js';

const entitiesIn = (held: unknown) =>
  (held instanceof Collection ? held.getItems() : held ? [Ref.unwrapReference(held)] : []) as Entity[];

export async function confirmLinks(model: Model, orm: Orm, reference: Reference) {
  const ends = allEnds(model).filter((end) => because('lostLinks', isPopulated(model, end)));
  for (const end of ends) {
    const { name, from, to } = end;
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
