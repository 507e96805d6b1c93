import { type AtomicOperation, isObject, present } from '../../../../protocol/src/index.js';
import type { Endpoint } from '../../request/context.js';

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

/** The operations after `start` that are of the same kind and type as that one, and need none of their local ids. */
export function* likeNeighbours(
  operations: readonly AtomicOperation[],
  start: number,
  { resource, operation }: Endpoint,
): Generator<AtomicOperation> {
  const first = present(operations[start]);
  if (typeOf(first) !== resource.type) return;
  const pending = new Set<unknown>();
  const end = Math.min(operations.length, start + MOST_CELLS / (resource.model.properties.size + 1));
  for (let index = start + 1; index < end; index++) {
    const [last, next] = [present(operations[index - 1]), present(operations[index])];
    if (next.op !== first.op || typeOf(next) !== resource.type) return;
    if (operation === 'create' && isObject(last.data) && last.data.lid !== undefined)
      pending.add(last.data.lid);
    if (pending.size > 0 && lidsIn(next).some((lid) => pending.has(lid))) return;
    yield next;
  }
}
