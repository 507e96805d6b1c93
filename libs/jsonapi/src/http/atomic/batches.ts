import { Injectable } from '@nestjs/common';
import { type AtomicOperation, isObject } from '../../../../protocol/src/index.js';
import { Definitions, RENDER_HOOKS, WRITE_HOOKS } from '../../definitions/definitions.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { Rules } from '../../planning/rules/rules.js';
import { Services } from '../../services/services.js';
import { Repositories } from '../../storage/repositories.js';

/** All the entities of a batch are held at once. */
const MOST_CELLS = 20_000;

const addedBy = (operation: AtomicOperation | undefined) =>
  operation?.op === 'add' && !operation.ref && operation.href === undefined && isObject(operation.data)
    ? operation.data
    : undefined;

/** Which adds can be stored together: those that nothing needs to see one at a time. */
@Injectable()
export class Batches {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly services: Services,
    private readonly repositories: Repositories,
  ) {}

  /** How many operations from `start` on are such adds of one type, and that type. */
  at(operations: readonly AtomicOperation[], start: number): { resource?: ResourceType; size: number } {
    const type = addedBy(operations[start])?.type;
    const resource = typeof type === 'string' ? this.graph.find(type) : undefined;
    if (!resource || !this.isPlain(resource)) return { size: 1 };
    const lids = new Set<unknown>();
    let size = 0;
    for (; size * resource.model.properties.size < MOST_CELLS; size++) {
      const data = addedBy(operations[start + size]);
      if (
        data?.type !== type ||
        !data ||
        !this.standsAlone(resource, data.relationships) ||
        lids.has(data.lid)
      )
        break;
      if (data.lid !== undefined) lids.add(data.lid);
    }
    return { resource, size: Math.max(size, 1) };
  }

  private isPlain(resource: ResourceType): boolean {
    const { model, attributes, relationships, rules, subtypes } = resource;
    const hooks = ['onDeserialize', ...WRITE_HOOKS, ...RENDER_HOOKS] as const;
    return (
      model.orm !== undefined &&
      subtypes.length + rules.length === 0 &&
      !this.rules.hidesRows(resource) &&
      !this.repositories.isReplaced(model) &&
      !this.services.replacementFor(resource, 'create') &&
      !hooks.some((hook) => this.definitions.has(resource, hook)) &&
      // A result must be as it was right after its own operation, and these could show a later one.
      attributes.every(
        ({ property, requires }) =>
          requires.length === 0 && (property.source !== 'derived' || property.isVersion),
      ) &&
      !relationships.some(({ alwaysLinked }) => alwaysLinked)
    );
  }

  /** Whether the operation sets only the row's own columns, and links to nothing that the batch can change. */
  private standsAlone(resource: ResourceType, relationships: unknown): boolean {
    return Object.keys(isObject(relationships) ? relationships : {}).every((name) => {
      const field = resource.fields.get(name);
      if (field?.kind !== 'relationship') return false;
      const { heldBy, toMany, exclusive, target } = field.relation;
      // The host's code could hide a target because of what an earlier operation has added.
      const isRuled = this.repositories.isReplaced(target) || this.rules.hidesRows(field.target);
      return !isRuled && heldBy === 'self' && !toMany && !exclusive && target.key !== resource.model.key;
    });
  }
}
