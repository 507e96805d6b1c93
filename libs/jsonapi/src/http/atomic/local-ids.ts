import { at, JsonApiError } from '../../errors/json-api-error.js';
import type { ResourceGraph } from '../../graph/resource-graph.js';
import { rootResource } from '../../graph/resource-type.js';
import { quoted } from '../../support/suggest.js';

/** The ids that the resources added by one atomic request got, by the names that the client gave them. */
export class LocalIds {
  private readonly ids = new Map<string, string | undefined>();

  constructor(private readonly graph: ResourceGraph) {}

  /** The id on the wire. */
  readonly find = (type: string, lid: string): string | undefined => this.ids.get(this.keyOf(type, lid));

  assertFree(type: string, lid: string): void {
    if (!this.ids.has(this.keyOf(type, lid))) return;
    throw new JsonApiError('invalid-local-id', {
      detail: `The local id ${quoted(lid)} is taken.`,
      ...at('/data/lid'),
    });
  }

  /** `id` is absent where a service did not say what it made. */
  set(type: string, lid: string, id: string | undefined): void {
    this.ids.set(this.keyOf(type, lid), id);
  }

  /** A hierarchy shares its local ids, since a later operation may name a base of the type that was added. */
  private keyOf(type: string, lid: string): string {
    const resource = this.graph.find(type);
    return JSON.stringify([resource ? rootResource(resource).type : type, lid]);
  }
}
