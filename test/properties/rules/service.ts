// A custom service that stores changes by itself, and checks no rule.
import type { EntityManager } from '@mikro-orm/postgresql';
import { type Changes, type JsonApiContext, JsonApiResourceService, ResourceService } from 'jsonapi-for-nest';
import { type App, familyOf, hasSlug, isSecondResource, relationshipOf, TENANT } from './apps.js';
import { isStoredByService } from './operations.js';
import type { Entity, Schemas } from './server.js';

export function serviceFor(app: App, schemas: Schemas, type: string, resource: Entity) {
  const family = familyOf(app, type)!;
  const schema = schemas.get(isSecondResource(type) ? family.name : type)!;
  const managerOf = (context: JsonApiContext) => context.em as EntityManager;
  const load = (em: EntityManager, id: string): Promise<Entity> =>
    em.findOneOrFail(schema, {
      ...(hasSlug(family) ? { slug: id } : { id: Number(id) }),
      ...(family.id === 'tenantSlug' && { tenant: TENANT }),
    });

  async function addLabel(em: EntityManager, owner: number, tag: number) {
    const table = `${em.config.get('schema')}.label`;
    const [column, value] =
      app.position === 'place'
        ? [', place', `, (select coalesce(max(place), 0) + 1 from ${table})`]
        : ['', ''];
    await em.execute(`insert into ${table} (owner, tag${column}) select ${owner}, ${tag}${value}
      where not exists (select from ${table} where owner = ${owner} and tag = ${tag})`);
  }

  @ResourceService(resource)
  class Service extends JsonApiResourceService<Entity> {
    override async create(changes: Changes<Entity>, context: JsonApiContext) {
      if (!isStoredByService(app, 'create', type, changes.fields)) return super.create(changes, context);
      const em = managerOf(context);
      const entity = em.create(schema, hasSlug(family) ? { slug: changes.id } : {}, { partial: true });
      await changes.applyTo(entity);
      await em.flush();
      return entity;
    }

    override async update(id: string, changes: Changes<Entity>, context: JsonApiContext) {
      if (!isStoredByService(app, 'update', type, changes.fields)) return super.update(id, changes, context);
      const em = managerOf(context);
      const entity = await load(em, id);
      await changes.applyTo(entity);
      await em.flush();
      return entity;
    }

    override async delete(id: string, context: JsonApiContext) {
      if (!isStoredByService(app, 'delete', type, [])) return super.delete(id, context);
      const em = managerOf(context);
      await em.nativeDelete(schemas.get(family.name)!, { id: (await load(em, id)).id });
    }

    override async addToRelationship(
      id: string,
      name: string,
      targets: readonly Entity[],
      context: JsonApiContext,
    ) {
      if (!isStoredByService(app, 'add', type, [name]))
        return super.addToRelationship(id, name as never, targets, context);
      const em = managerOf(context);
      const entity = await load(em, id);
      const { kind, inverse } = relationshipOf(app, type, name);
      for (const target of targets)
        if (kind === 'toMany') target[inverse!] = entity;
        else if (name === 'tags') await addLabel(em, entity.id, target.id);
        else await addLabel(em, target.id, entity.id);
      await em.flush();
    }
  }
  return Service;
}
