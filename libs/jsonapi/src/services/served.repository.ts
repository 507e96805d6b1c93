import { isRecord } from '../../../protocol/src/index.js';
import type { ResourceType } from '../graph/resource-type.js';
import { Context } from '../request/context.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import { MemoryRepository } from '../storage/memory/memory-repository.js';
import type { Wanted } from '../storage/memory/object-repository.js';

/** For a class with no storage whose own service finds it by id: links and includes find it there too. */
export class ServedRepository extends MemoryRepository<object> {
  constructor(
    private readonly resource: ResourceType,
    private readonly getById: (id: string, context: Context) => Promise<unknown>,
  ) {
    super();
  }

  protected override async fetch(wanted: Wanted, given: JsonApiContext): Promise<object[]> {
    const { resource } = this;
    const found = await super.fetch(wanted, given);
    const parent = Context.of(given);
    // Only the service could change such an object, and it may itself wrap the built-in one.
    if ((wanted.plan.use ?? 'link') !== 'link' || this.isInService(parent)) return found;
    const known = new Set(found.map((object) => resource.model.key.read(object)));
    for (const id of wanted.ids?.filter((one) => !known.has(one)) ?? []) {
      const object = await this.getById(id, new Context({ operation: 'getById', resource }, parent)).catch(
        (error: unknown) => {
          if (!isRecord(error) || error.status !== 404) throw error;
        },
      );
      if (isRecord(object)) found.push(object);
    }
    return found;
  }

  private isInService(context: Context | undefined): boolean {
    return (
      !!context &&
      ((context.operation === 'getById' && context.resource === this.resource) ||
        this.isInService(context.parent))
    );
  }
}
