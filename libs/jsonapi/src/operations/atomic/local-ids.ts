import { type AtomicOperation, isRecord } from '../../../../protocol/src/index.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import type { ResourceGraph } from '../../graph/resource-graph.js';
import { type ResourceType, rootResource } from '../../graph/resource-type.js';
import { encodeId } from '../../graph/wire.js';
import { quoted } from '../../support/suggest.js';

const lidOf = ({ data }: AtomicOperation) =>
  isRecord(data) && typeof data.lid === 'string' ? data.lid : undefined;

/** The ids that the resources added by one atomic request got, by the names that the client gave them. */
export class LocalIds {
  private readonly ids = new Map<string, string | undefined>();

  constructor(private readonly graph: ResourceGraph) {}

  /** The id on the wire. */
  find(type: string, lid: string): string | undefined {
    return this.ids.get(this.keyOf(type, lid));
  }

  assertFree({ type }: ResourceType, add: AtomicOperation): void {
    const lid = lidOf(add);
    if (lid === undefined || !this.ids.has(this.keyOf(type, lid))) return;
    throw new JsonApiError('invalid-local-id', {
      detail: `The local id ${quoted(lid)} is taken.`,
      ...at('/data/lid'),
    });
  }

  remember(resource: ResourceType, add: AtomicOperation, id: string | undefined): void {
    const lid = lidOf(add);
    if (lid === undefined) return;
    this.ids.set(this.keyOf(resource.type, lid), id === undefined ? undefined : encodeId(resource, id));
  }

  /** A hierarchy shares its local ids, since a later operation may name a base of the type that was added. */
  private keyOf(type: string, lid: string): string {
    const resource = this.graph.find(type);
    return JSON.stringify([resource ? rootResource(resource).type : type, lid]);
  }
}
