import { Injectable } from '@nestjs/common';
import { groupBy, present } from '../../../protocol/src/index.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceType } from '../graph/resource-type.js';
import { CollectionPlanner } from '../plans/collection.planner.js';
import { INSTANCES } from '../plans/read-plan.js';
import type { Context } from '../request/context.js';
import { Reader } from '../storage/reader.js';
import type { Row } from '../storage/repository.js';

/** Loads the relationships that getters read onto instances, with only the rows that exist for the caller. */
@Injectable()
export class GetterLoader {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly collections: CollectionPlanner,
    private readonly reader: Reader,
  ) {}

  async load(
    context: Context,
    resource: ResourceType,
    rows: readonly Row[],
    paths: readonly string[],
  ): Promise<void> {
    for (const [name, group] of groupBy(paths, (path) => present(path.split('.')[0]))) {
      const relation = present(resource.model.relations.get(name));
      const target = this.graph.targetOf(resource, relation);
      const { where, pivot, order } = await this.collections.members(
        context,
        relation,
        target,
        {},
        { isListed: false },
      );
      const found = await this.reader.findMembers(context, relation, rows, {
        model: relation.target,
        select: INSTANCES,
        where,
        pivot,
        order,
      });
      for (const { id, values } of rows)
        relation.show(values, found.get(id)?.rows.map((row) => row.values) ?? []);

      const deeper = group.flatMap((path) => (path === name ? [] : [path.slice(name.length + 1)]));
      await this.load(
        context,
        target,
        [...new Set([...found.values()].flatMap((members) => members.rows))],
        deeper,
      );
    }
  }
}
