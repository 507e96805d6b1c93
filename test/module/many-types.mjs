// A model with any number of entities, each with six attributes and links to the one before and after it.
import { EntitySchema } from '@mikro-orm/core';

export function manyTypes(count) {
  const schemas = Array.from({ length: count }, (_none, index) => {
    const properties = {
      id: { type: 'integer', primary: true },
      name: { type: 'string' },
      notes: { type: 'text', nullable: true },
      amount: { type: 'decimal', nullable: true },
      rank: { type: 'integer', nullable: true },
      active: { type: 'boolean', nullable: true },
      seenAt: { type: 'datetime', nullable: true },
      parent: { kind: 'm:1', entity: () => schemas[(index + count - 1) % count], nullable: true },
      children: { kind: '1:m', entity: () => schemas[(index + 1) % count], mappedBy: 'parent' },
    };
    return new EntitySchema({ name: `Kind${index}Item`, properties });
  });
  return schemas;
}
