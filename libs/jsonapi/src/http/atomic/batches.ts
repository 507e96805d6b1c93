// Which adds can be flushed together: those that nothing needs to see one at a time.
import { type AtomicOperation, isObject } from '../../../../protocol/src/index.js';
import { familyOf, type ResourceType } from '../../graph/resource-type.js';
import { RENDER_HOOKS } from '../../planning/read/selection.planner.js';
import { WRITE_HOOKS } from '../../services/writing/write.js';
import type { Api } from '../endpoints/api.js';

function isPlain({ engine, services }: Api, resource: ResourceType): boolean {
  const { model, attributes, relationships, rules, subtypes } = resource;
  const hooks = ['onApplyFilter', ...WRITE_HOOKS, ...RENDER_HOOKS] as const;
  return (
    model.orm !== undefined &&
    subtypes.length + rules.length === 0 &&
    !engine.repositories.isReplaced(model) &&
    !services.replacementFor(resource, 'create') &&
    !hooks.some((hook) => engine.definitions.has(resource, hook)) &&
    // A result must be as it was right after its own operation, and these could show a later one.
    attributes.every(
      ({ property, requires }) =>
        requires.length === 0 && (property.source !== 'derived' || property.isVersion),
    ) &&
    !relationships.some(({ alwaysLinked }) => alwaysLinked)
  );
}

/** The host's code could hide a target because of what an earlier operation has added. */
const isRuled = ({ engine }: Api, target: ResourceType) =>
  engine.repositories.isReplaced(target.model) ||
  familyOf(target).some((type) => engine.definitions.has(type, 'onApplyFilter'));

/** Whether the operation sets only the row's own columns, and links to nothing that the batch can change. */
function standsAlone(api: Api, resource: ResourceType, relationships: unknown): boolean {
  return Object.keys(isObject(relationships) ? relationships : {}).every((name) => {
    const field = resource.fields.get(name);
    if (field?.kind !== 'relationship' || isRuled(api, field.target)) return false;
    const { heldBy, toMany, exclusive, target } = field.relation;
    return heldBy === 'self' && !toMany && !exclusive && target.key !== resource.model.key;
  });
}

/** How many operations from `start` on are adds of one type that can share a flush, and that type. */
export function batchAt(
  api: Api,
  operations: readonly AtomicOperation[],
  start: number,
): { resource?: ResourceType; size: number } {
  const dataOf = (operation: AtomicOperation | undefined) =>
    operation?.op === 'add' && !operation.ref && operation.href === undefined && isObject(operation.data)
      ? operation.data
      : undefined;
  const type = dataOf(operations[start])?.type;
  const resource = typeof type === 'string' ? api.engine.graph.find(type) : undefined;
  if (!resource || !isPlain(api, resource)) return { size: 1 };
  const lids = new Set<unknown>();
  let size = 0;
  for (; ; size++) {
    const data = dataOf(operations[start + size]);
    if (data?.type !== type || !data || !standsAlone(api, resource, data.relationships) || lids.has(data.lid))
      break;
    if (data.lid !== undefined) lids.add(data.lid);
  }
  return { resource, size: Math.max(size, 1) };
}
