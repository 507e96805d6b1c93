// `em.find`, on an entity manager that is prepared as that of a request.
import { ScalarReference } from '@mikro-orm/core';
import type { TestApp } from '../../support/app.js';
import { because } from './differences.js';
import { HIDDEN_MEMBER } from './embeddables.js';
import type { Entities } from './entities.js';
import type { Type } from './models.js';

export type Entity = Record<string, unknown> & { n: number };

export class Orm {
  constructor(
    private readonly entities: Entities,
    private readonly app: TestApp,
  ) {}

  find(type: Type, where: object, options: object = {}): Promise<Entity[]> {
    const em = this.entities.prepare(this.app.em());
    // MikroORM unescapes the `\?` of a formula only in a statement that has a parameter.
    return em.find(this.entities.of(type), { $and: [where, { n: { $gte: 0 } }] }, options) as Promise<
      Entity[]
    >;
  }

  /** The order that an entity declares. */
  orderOf(type: Type): object[] {
    return [this.app.em().getMetadata(this.entities.of(type)).orderBy ?? []].flat();
  }

  /** An order that leaves no ties. */
  thenByKey(type: Type, orderBy: readonly object[]): object[] {
    const { primaryKeys } = this.app.em().getMetadata(this.entities.of(type));
    return because('ties', [...orderBy, ...primaryKeys.map((name) => ({ [name]: 'asc' }))]);
  }
}

/** The JSON for a value of an entity, as docs/reference/columns.md has it. */
export function shown(value: unknown): unknown {
  if (value instanceof ScalarReference) return shown(value.unwrap());
  if (value === undefined || value === null) return null;
  if (typeof value === 'number') return Number.isFinite(value) ? value + 0 : null;
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object') return value;
  if (Buffer.isBuffer(value)) return value.toString('base64');
  if (Array.isArray(value)) return value.map(shown);
  if ('getTime' in value) return (value as Date).toJSON();
  const members = (value as { __meta?: { props: { name: string; embedded?: unknown }[] } }).__meta?.props;
  const names = members?.flatMap(({ name, embedded }) => (embedded || name === HIDDEN_MEMBER ? [] : name));
  return Object.fromEntries((names ?? Object.keys(value)).map((name) => [name, shown(value[name])]));
}
