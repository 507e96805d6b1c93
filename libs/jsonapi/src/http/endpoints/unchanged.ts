// JSON:API allows a 204 only where the server stored what the client sent, and changed nothing else.
import { idOfTarget } from '../../graph/ids.js';
import type { Field, ResourceType } from '../../graph/resource-type.js';
import { toJson } from '../../graph/values/to-json.js';
import { INSTANCES } from '../../planning/read/read-plan.js';
import { stringify } from '../../response/json.js';
import { adopt } from '../../services/reading/adopt.js';
import type { Scope } from '../../services/scope.js';
import type { Admitted } from './write.js';

/** The fields that the row itself holds and a client sees. A getter only follows from them. */
async function comparedFields({ rules }: Scope, resource: ResourceType): Promise<Field[]> {
  const hidden = await rules.hiddenFields(resource);
  return [...resource.fields.values()].filter(
    (field) =>
      field.can.view &&
      !hidden.has(field.key) &&
      (field.kind === 'attribute'
        ? field.property.source !== 'computed'
        : field.relation.heldBy === 'self' && !field.toMany),
  );
}

function heldBy(entity: object | undefined, field: Field): string {
  if (!entity) return 'null';
  return stringify(
    field.kind === 'attribute'
      ? toJson(field.property.type, field.property.get(entity))
      : field.relation.heldIds(entity)[0],
  );
}

/** Call it before the write. The function that it gives says whether the written entity is as the client expects. */
export async function expectations(
  scope: Scope,
  { resource, stored, changes }: Admitted,
): Promise<(entity: object) => Promise<boolean>> {
  const expected = (await comparedFields(scope, resource)).map((field) => {
    if (!changes?.sent?.fields.has(field.key)) return [field, heldBy(stored?.values, field)] as const;
    const sent = changes.values.get(field.key);
    const json =
      field.kind === 'attribute'
        ? toJson(field.property.type, sent)
        : idOfTarget(field.relation.target.key, sent);
    return [field, stringify(json)] as const;
  });
  return async (entity) => {
    const [row] = await adopt(scope.afresh(), resource, [entity], INSTANCES);
    return row !== undefined && expected.every(([field, json]) => heldBy(row.values, field) === json);
  };
}
