import type { Class } from '../../../protocol/src/index.js';
import type { ResourceConfiguration, ResourceRef, ResourceView, SchemaRef } from './resource-options.js';

/** Says everything that the decorators can, without touching the class. List the result in `resources`. */
export function defineResource<T extends object>(
  entity: Class<T> | SchemaRef<T>,
  configuration: NoInfer<ResourceConfiguration<T>> = {},
): ResourceView<T> {
  return Object.freeze({ entity, configuration: configuration as unknown as ResourceConfiguration<never> });
}

export function isView(ref: ResourceRef): ref is ResourceView<object> {
  return typeof ref === 'object' && 'configuration' in ref;
}

export function classOf(ref: ResourceRef): Class {
  if (isView(ref)) return classOf(ref.entity);
  return typeof ref === 'function' ? ref : ref.meta.class;
}

/** A view stands for itself; a schema and its class are the same resource. */
export function identityOf(ref: ResourceRef): object {
  return isView(ref) ? ref : classOf(ref);
}
