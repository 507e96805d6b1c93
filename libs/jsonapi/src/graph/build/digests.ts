// What the id of a row with no key is made of.
import { groupBy } from '../../../../protocol/src/index.js';
import type { Field, ResourceType } from '../resource-type.js';

function storedNameOf(field: Field): string {
  return field.kind === 'relationship' ? (field.relation.foreignKey?.name ?? field.key) : field.key;
}

/** Only what every resource of a model shows goes into its digest, since a digest confirms a guess at a value. */
export function chooseDigested(resources: readonly ResourceType[]): void {
  for (const [{ key }, sharing] of groupBy(resources, ({ model }) => model)) {
    if (!key.digested) continue;
    const [first = [], ...others] = sharing.map(({ fields }) =>
      [...fields.values()].filter(({ can }) => can.view).map(storedNameOf),
    );
    for (const name of first) if (others.every((shown) => shown.includes(name))) key.digested.add(name);
  }
}
