import { Injectable } from '@nestjs/common';
import { type AtomicOperation, isObject, present } from '../../../../protocol/src/index.js';
import { Definitions, RENDER_HOOKS, WRITE_HOOKS } from '../../definitions/definitions.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { Rules } from '../../planning/rules/rules.js';
import type { Endpoint } from '../../request/context.js';
import { Services } from '../../services/services.js';
import { Repositories } from '../../storage/repositories.js';
import { CompiledWrites } from '../endpoints/compiled.writes.js';

/** All the rows of a batch are held at once. */
const MOST_CELLS = 20_000;

/** The type of the resource that an operation adds, updates or removes as a whole. */
function typeOf({ op, ref, href, data }: AtomicOperation): unknown {
  if (href !== undefined || ref?.relationship !== undefined || (op === 'add' && ref)) return undefined;
  return ref ? ref.type : isObject(data) ? data.type : undefined;
}

const linksIn = ({ data }: AtomicOperation) =>
  isObject(data) && isObject(data.relationships) ? data.relationships : {};

/** The local ids that an operation gives, or links to. */
function lidsIn(operation: AtomicOperation): unknown[] {
  const linkage = Object.values(linksIn(operation)).flatMap((link) => (isObject(link) ? link.data : []));
  return [operation.data, ...linkage].flatMap((one) =>
    isObject(one) && one.lid !== undefined ? [one.lid] : [],
  );
}

/** Which neighbouring operations can be stored together: those that nothing needs to see one at a time. */
@Injectable()
export class Batches {
  constructor(
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly services: Services,
    private readonly repositories: Repositories,
    private readonly compiled: CompiledWrites,
  ) {}

  /** The operations after `start` that are of the same kind as that one, which stands for `endpoint`. */
  *after(
    operations: readonly AtomicOperation[],
    start: number,
    { resource, operation }: Endpoint,
  ): Generator<AtomicOperation> {
    const first = present(operations[start]);
    const isAdd = operation === 'create';
    if (typeOf(first) !== resource.type || !this.showsOwnRow(resource)) return;
    if (this.compiled.whyNot(resource, operation) && !(isAdd && this.mayShareFlush(resource, [first])))
      return;
    const pending = new Set<unknown>();
    const end = Math.min(operations.length, start + MOST_CELLS / (resource.model.properties.size + 1));
    for (let index = start + 1; index < end; index++) {
      const [last, next] = [present(operations[index - 1]), present(operations[index])];
      if (next.op !== first.op || typeOf(next) !== resource.type) return;
      if (isAdd && isObject(last.data) && last.data.lid !== undefined) pending.add(last.data.lid);
      if (pending.size > 0 && lidsIn(next).some((lid) => pending.has(lid))) return;
      yield next;
    }
  }

  /** Whether adds that take the unit of work can still be one insert. */
  mayShareFlush(resource: ResourceType, adds: readonly AtomicOperation[]): boolean {
    const { model, rules } = resource;
    return (
      model.orm !== undefined &&
      rules.length === 0 &&
      !this.rules.hidesRows(resource) &&
      !this.repositories.isReplaced(model) &&
      !this.services.replacementFor(resource, 'create') &&
      ![...WRITE_HOOKS, 'onDeserialize' as const].some((hook) => this.definitions.has(resource, hook)) &&
      adds.every((add) => Object.keys(linksIn(add)).every((name) => this.standsAlone(resource, name)))
    );
  }

  /** A result must be as it was right after its own operation, and these could show a later one. */
  private showsOwnRow(resource: ResourceType): boolean {
    const { attributes, relationships, subtypes } = resource;
    return (
      subtypes.length === 0 &&
      !RENDER_HOOKS.some((hook) => this.definitions.has(resource, hook)) &&
      attributes.every(
        ({ property, requires }) =>
          requires.length === 0 && (property.source !== 'derived' || property.isVersion),
      ) &&
      !relationships.some(({ alwaysLinked }) => alwaysLinked)
    );
  }

  /** Whether a link is the row's own column, and leads to nothing that the batch can change. */
  private standsAlone(resource: ResourceType, name: string): boolean {
    const field = resource.fields.get(name);
    if (field?.kind !== 'relationship') return false;
    const { heldBy, toMany, exclusive, target } = field.relation;
    // The host's code could hide a target because of what an earlier operation has added.
    const isRuled = this.repositories.isReplaced(target) || this.rules.hidesRows(field.target);
    return !isRuled && heldBy === 'self' && !toMany && !exclusive && target.key !== resource.model.key;
  }
}
