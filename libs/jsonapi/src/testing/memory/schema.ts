import { randomUUID } from 'node:crypto';
import type { EntityMetadata, EntityProperty, MikroORM } from '@mikro-orm/core';
import { readMember } from '../../../../protocol/src/index.js';
import { cascadesRemoval } from '../../graph/mikro-orm/members.js';
import type { Model, Relation } from '../../graph/model.js';

/** What the tables of the entities would do by themselves. */
export class Schema {
  constructor(readonly orm: MikroORM) {}

  /** The value that a new row gets for a property that it lacks. `next` gives the next number of a sequence. */
  defaultFor(model: Model, name: string, entity: object, next: () => number): unknown {
    const prop = this.propOf(model, name);
    const raw = prop?.defaultRaw ?? '';
    if (prop?.onCreate) return prop.onCreate(entity, this.orm.em);
    if (prop?.autoincrement) return next();
    if (prop?.version && prop.runtimeType !== 'Date') return 1;
    if (prop?.version || /^(now|current_timestamp|clock_timestamp)\b/i.test(raw)) return new Date();
    return /uuid/i.test(raw) ? randomUUID() : (prop?.default ?? null);
  }

  /** The value that a change of the row gives a property, if any. */
  valueOnUpdate(model: Model, name: string, entity: object): unknown {
    const prop = this.propOf(model, name);
    if (!prop?.version) return prop?.onUpdate?.(entity, this.orm.em);
    return prop.runtimeType === 'Date' ? new Date() : Number(readMember(entity, name)) + 1;
  }

  /** The groups of properties that no two rows may share. */
  uniques(model: Model): string[][] {
    const { props, uniques } = this.metaOf(model);
    return [
      ...props.filter(({ unique }) => unique).map(({ name }) => [name]),
      ...uniques
        .filter((one) => one.properties && !('where' in one))
        .map(({ properties = [] }) => [properties].flat()),
    ];
  }

  /** What deleting the target of a to-one does to the row that holds the link. */
  onDelete({ model, name, inverse }: Relation): 'cascade' | 'set null' | 'refuse' {
    const rule = this.propOf(model, name)?.deleteRule;
    const other = inverse && this.propOf(inverse.model, inverse.name);
    if (rule === 'cascade' || (other && cascadesRemoval(other))) return 'cascade';
    return rule === 'set null' ? 'set null' : 'refuse';
  }

  private metaOf(model: Model): EntityMetadata {
    return this.orm.getMetadata().get(model.class as never);
  }

  private propOf(model: Model, name: string): EntityProperty | undefined {
    return this.metaOf(model).properties[name];
  }
}
