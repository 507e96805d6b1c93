import type { Relation } from '../../graph/model.js';
import type { ReadPlan } from '../../planning/read/read-plan.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { Found, IResourceRepository, LinkPair, Parents } from '../repository.js';
import type { Access } from './access.js';
import type { Executor, Session } from './connection/executor.js';
import type { Mapping } from './mapping.js';
import { findMembers, findRows } from './read/reads.js';
import { Statement } from './sql/statement.js';
import { addLinks, removeLinks } from './write/pivots.js';
import { removeEntity, saveEntities } from './write/writes.js';

/** The built-in repository for entities: reads are compiled to SQL, and writes go through the unit of work. */
export class OrmRepository implements Required<IResourceRepository> {
  constructor(
    private readonly mapping: Mapping,
    private readonly executor: Executor,
    private readonly sessionOf: (context: JsonApiContext) => Promise<Session>,
  ) {}

  async find(plan: ReadPlan, context: JsonApiContext): Promise<Found> {
    return findRows(await this.access(context), plan);
  }

  async findMembers(plan: ReadPlan, parents: Parents, context: JsonApiContext): Promise<Map<string, Found>> {
    return findMembers(await this.access(context), plan, parents);
  }

  async save(entities: readonly object[], context: JsonApiContext): Promise<void> {
    await saveEntities(await this.access(context), entities, context.resource?.model);
  }

  async remove(entity: object, context: JsonApiContext): Promise<void> {
    await removeEntity(await this.access(context), entity);
  }

  async link(relation: Relation, pairs: readonly LinkPair[], context: JsonApiContext): Promise<void> {
    const { mapping, em, run } = await this.access(context);
    await run(addLinks(new Statement(mapping, em), relation, pairs));
  }

  async unlink(relation: Relation, pairs: readonly LinkPair[], context: JsonApiContext): Promise<void> {
    const { mapping, em, run } = await this.access(context);
    await run(removeLinks(new Statement(mapping, em), relation, pairs));
  }

  private async access(context: JsonApiContext): Promise<Access> {
    const session = await this.sessionOf(context);
    return { mapping: this.mapping, em: session.em, run: (sql) => this.executor.run(session, sql) };
  }
}
