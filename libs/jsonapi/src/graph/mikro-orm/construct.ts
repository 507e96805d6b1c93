// New entities, made as `em.create` makes them but not yet persisted.
import { type EntityManager, type EntityMetadata, EventType, wrap } from '@mikro-orm/core';
import { writeMember } from '../../../../protocol/src/index.js';
import { blankEntity } from './internals.js';

type Values = Readonly<Record<string, unknown>>;

function blank(meta: EntityMetadata, em: EntityManager): object {
  const entity = blankEntity(em, meta);
  // The entity manager that stores it chooses the schema.
  if (meta.schema === undefined || meta.schema === '*') wrap(entity).setSchema(undefined);
  return entity;
}

/** A parameter that is named as a property gets its value, and any other gets all the values. */
export function construct(meta: EntityMetadata, em: EntityManager, values: Values): object {
  const { constructorParams = [], properties, root } = meta;
  if (constructorParams.length === 0) return blank(meta, em);
  const parameters = constructorParams.map((name) =>
    name in properties ? values[String(name)] : { ...values },
  );
  const entity = Reflect.construct(meta.class, parameters) as object;
  const discriminator = root.inheritanceType === 'sti' && properties[String(root.discriminatorColumn)];
  if (discriminator && discriminator.userDefined !== false)
    writeMember(entity, discriminator.name, meta.discriminatorValue);
  void em.getEventManager().dispatchEvent(EventType.onInit, { entity, meta, em });
  return entity;
}

/** An instance to look at or to fill in, even where the constructor cannot do without its arguments. */
export function sample(meta: EntityMetadata, em: EntityManager): object {
  try {
    return blank(meta, em);
  } catch {
    return Object.create(meta.prototype as object) as object;
  }
}
