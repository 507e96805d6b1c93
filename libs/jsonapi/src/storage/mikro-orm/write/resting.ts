// A flush compares every entity that the transaction holds, so in a long job each write would cost more than the last.
// Entities that have long been stored therefore rest: the library's flushes pass over them until code touches one.
import { Collection, type EntityManager, type EntityProperty } from '@mikro-orm/core';
import { readMember, writeMember } from '../../../../../protocol/src/index.js';
import {
  changedProperties,
  entitiesIn,
  metaOfEntity,
  narrowFlushes,
  snapshotOf,
} from '../../../graph/mikro-orm/internals.js';

/** So many entities cost a flush less than its statements do. */
const MOST_AWAKE = 100;

/** How an entity has defined each of its members. It may not have set one yet. */
type Members = Map<string, PropertyDescriptor | undefined>;

/** Calls `wake` before a member is set, or before code gets a value that it could change from within. */
function watch(entity: object, name: string, held: PropertyDescriptor | undefined, wake: () => void): void {
  const get = (): unknown => {
    const value: unknown = held?.get ? held.get.call(entity) : held?.value;
    if (held && (typeof value !== 'object' || value === null)) return value;
    wake();
    return readMember(entity, name);
  };
  Object.defineProperty(entity, name, {
    enumerable: held?.enumerable ?? false,
    configurable: true,
    get,
    set: (value) => (wake(), writeMember(entity, name, value)),
  });
}

export class RestingEntities {
  private readonly resting = new Map<object, Members>();
  private isNarrowed = false;
  private isOwnFlush = false;
  private calls = 0;

  constructor(private readonly em: EntityManager) {}

  /** A flush of the library's. One that code asks for, and the last one before the commit, compare everything. */
  async flush(): Promise<void> {
    this.isOwnFlush = true;
    try {
      await this.em.flush();
    } finally {
      this.isOwnFlush = false;
    }
  }

  /** Call it between two writes. */
  rest(): void {
    if (++this.calls % (MOST_AWAKE / 4) !== 0) return;
    const awake = entitiesIn(this.em).filter((entity) => !this.resting.has(entity));
    if (awake.length <= MOST_AWAKE) return;
    if (!this.isNarrowed) narrowFlushes(this.em, () => (this.isOwnFlush ? this.resting : undefined));
    this.isNarrowed = true;
    for (const entity of awake.filter((one) => this.mayRest(one))) this.putToRest(entity);
  }

  wake(entity: object): void {
    const members = this.resting.get(entity);
    if (!members) return;
    this.resting.delete(entity);
    for (const [name, held] of members)
      if (held) Object.defineProperty(entity, name, held);
      else Reflect.deleteProperty(entity, name);
  }

  wakeAll(): void {
    for (const entity of this.resting.keys()) this.wake(entity);
  }

  /** It must have nothing to store, and no accessor of the user's that could change it unnoticed. */
  private mayRest(entity: object): boolean {
    const meta = metaOfEntity(entity);
    const isDirty = ({ name }: EntityProperty) => {
      const held = readMember(entity, name);
      return held instanceof Collection && held.isDirty();
    };
    return (
      !!snapshotOf(entity) &&
      !meta.props.some(({ accessor, setter }) => accessor ?? setter) &&
      !meta.relations.some(isDirty) &&
      changedProperties(this.em, meta, entity).length === 0
    );
  }

  private putToRest(entity: object): void {
    const members: Members = new Map();
    const wake = () => this.wake(entity);
    for (const { name, embedded } of metaOfEntity(entity).props) {
      const held = Object.getOwnPropertyDescriptor(entity, name);
      if (embedded || held?.configurable === false) continue;
      members.set(name, held);
      watch(entity, name, held, wake);
    }
    this.resting.set(entity, members);
  }
}
