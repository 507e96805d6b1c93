import { getOrCreate, present } from '../../../protocol/src/index.js';
import { MAKE_IT_A_RESOURCE } from '../errors/configuration-error.js';
import type { Model, Relation } from './model.js';
import type { ResourceRef } from './resource-options.js';
import { classOf, identityOf, isView } from './resource-ref.js';
import { relationshipAt, type ResourceType } from './resource-type.js';

/** Every resource of one app. It is built once at start-up, never changes, and can be injected. */
export class ResourceGraph {
  private readonly byType = new Map<string, ResourceType>();
  private readonly byRef = new Map<object, ResourceType>();
  private readonly unexposed = new Map<Model, ResourceType>();

  constructor(
    readonly resources: readonly ResourceType[],
    private readonly bare?: (model: Model) => ResourceType,
  ) {
    for (const resource of resources) {
      const owner = classOf(resource.ref);
      this.byType.set(resource.type, resource);
      this.byRef.set(identityOf(resource.ref), resource);
      if (!isView(resource.ref) || !this.byRef.has(owner)) this.byRef.set(owner, resource);
    }
    Object.freeze(resources);
    Object.freeze(this);
  }

  /** By its type on the wire, or by reference. A class that only has views stands for the first of them. */
  find(ref: ResourceRef | string): ResourceType | undefined {
    return typeof ref === 'string' ? this.byType.get(ref) : this.byRef.get(identityOf(ref));
  }

  /**
   * The resource whose rules hold for rows of a model. One that is not exposed has no fields and no rules.
   * @internal
   */
  of(model: Model): ResourceType {
    return this.find(model.class) ?? getOrCreate(this.unexposed, model, () => present(this.bare)(model));
  }

  /**
   * The same for the targets of a relation.
   * @internal
   */
  targetOf(resource: ResourceType, relation: Relation): ResourceType {
    return relationshipAt(resource, relation.name)?.target ?? this.of(relation.target);
  }

  /** As `find`, but throws if this app does not serve it. */
  get(ref: ResourceRef | string): ResourceType {
    const resource = this.find(ref);
    if (resource) return resource;
    const name = typeof ref === 'string' ? `'${ref}'` : classOf(ref).name;
    throw new Error(`${name} is not a resource of this app. ${MAKE_IT_A_RESOURCE}.`);
  }
}
