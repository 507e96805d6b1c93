// The built-in services validate what they write. The host's own code gets changes that have been validated here.
import { defineMember } from '../../../../protocol/src/index.js';
import type { Relation } from '../../graph/model.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { type Changes, targetsIn } from '../../request/changes.js';
import { validate } from '../../request/validation.js';
import type { Scope } from '../../services/scope.js';
import { keptTargets } from '../../services/writing/kept-targets.js';
import { hiddenTargets, linkedIds } from '../../services/writing/links.js';
import { assertValid } from '../../services/writing/write.js';
import type { Row } from '../../storage/repository.js';

/** Lets `changes.applyTo` keep the links that the caller cannot see. */
async function noteHiddenTargets(scope: Scope, { sent, fields }: Changes, stored: Row | undefined) {
  if (!sent || !stored) return;
  const found = new Map<string, readonly object[]>();
  for (const relationship of sent.resource.relationships.filter(({ key }) => fields.includes(key)))
    found.set(relationship.key, await hiddenTargets(scope, stored, relationship));
  sent.hiddenTargets = found;
}

/** With no `stored` row, `isWhole` says whether the fields that were not sent are checked too. */
export async function precheck(
  scope: Scope,
  resource: ResourceType,
  changes: Changes,
  stored: Row | undefined,
  isWhole: boolean,
): Promise<void> {
  const { engine, rules, context } = scope;
  // A view, so that nothing is set on an entity that the unit of work would then write.
  const entity = Object.create(stored?.values ?? resource.model.create()) as object;
  const sent = new Set(changes.fields);
  const links = new Map<Relation, readonly object[]>();
  for (const [name, value] of changes.values) {
    const field = resource.fieldsByProperty.get(name);
    if (field?.kind !== 'relationship') defineMember(entity, name, value);
    else if (value === null && stored && (await linkedIds(scope, stored, field)).length === 0)
      sent.delete(name);
    else {
      links.set(field.relation, targetsIn(value) as object[]);
      field.relation.show(entity, targetsIn(value) as object[]);
    }
  }
  // `onPrepareWrite` may yet fill in what is missing.
  const checksAll = isWhole && !engine.definitions.has(resource, 'onPrepareWrite');
  const hidden = await rules.hiddenFields(resource);
  const kept = (relation: Relation) => keptTargets({ scope, resource, entity, stored }, relation);
  await validate(
    { resource, entity, sent, isWhole: checksAll, hidden, links, keptTargets: kept },
    engine.decorated,
    context.modelState,
  );
  assertValid({ scope, changes });
  await noteHiddenTargets(scope, changes, stored);
}
