// Puts the changes on the entity, and validates the result.
import { readMember } from '../../../../protocol/src/index.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import { idOfTarget } from '../../graph/ids.js';
import type { Relation } from '../../graph/model.js';
import { isUnchanged } from '../../graph/values/compare.js';
import { targetsIn } from '../../request/changes.js';
import { hasRulesFor, validate } from '../../request/validation.js';
import { keptTargets } from './kept-targets.js';
import { targetsAfter } from './links.js';
import type { LinkChange, Write } from './write.js';

function applyAttributes({ resource: { model }, entity, stored, changes }: Write): void {
  for (const [name, value] of changes.values) {
    if (model.relations.has(name)) continue;
    const property = model.properties.get(name);
    if (!property) throw new TypeError(`${model.name} has no property '${name}' to change.`);
    // A timestamp that is sent back as it was shown must keep its microseconds.
    if (!stored || !isUnchanged(property.type, property.get(entity), value)) property.set(entity, value);
  }
}

/** For a to-many that the entity itself holds, as a list: the members that the caller cannot see stay. */
function heldAfter(entity: object, { relation, mode, targets, added, removed }: LinkChange): object[] {
  const written = mode === 'set' ? targets : added;
  const replaced = new Set([...removed, ...written.map(({ id }) => id)]);
  const held = targetsIn(readMember(entity, relation.name) ?? null) as object[];
  const kept = held.filter((member) => !replaced.has(idOfTarget(relation.target.key, member) ?? ''));
  return [...kept, ...written.map(({ values }) => values)];
}

function applyLink({ resource, entity, stored, changes, scope }: Write, change: LinkChange): void {
  const { relation, targets, removed } = change;
  const { name, heldBy, toMany, inverse } = relation;
  const entities = targets.map(({ values }) => values);
  if (stored && resource.model.key.properties.includes(name)) {
    const detail = 'This relationship is part of the id, so it cannot change.';
    throw new JsonApiError('read-only-field', { detail, ...at(changes.pointerTo(name)) });
  }
  if (heldBy === 'self') relation.set(entity, toMany ? heldAfter(entity, change) : entities);
  else if (!stored && toMany && relation.joinable && (relation.owns || heldBy === 'target'))
    relation.show(entity, entities);
  if (heldBy === 'target' && inverse?.required && removed.length > 0) {
    const message = 'A related resource cannot be left without this link. Link it elsewhere, or delete it.';
    scope.context.modelState.report({ field: name, code: 'required-link', message });
  }
}

function checkSharedColumns(
  { entity, scope }: Write,
  { relation: { name, admits }, added }: LinkChange,
): void {
  if (!admits || added.every(({ values }) => admits(entity, values))) return;
  const message = 'A related resource differs from this one in a part of its id that the two must share.';
  scope.context.modelState.report({ field: name, code: 'invalid-value', message });
}

export async function applyAndValidate(write: Write): Promise<void> {
  const { scope, resource, entity, stored, changes } = write;
  const { model } = resource;
  const { decorated } = scope.engine;
  applyAttributes(write);
  const sent = new Set(changes.fields.filter((name) => !stored || !model.relations.has(name)));
  const links = new Map<Relation, readonly object[]>();
  for (const change of write.links) {
    const { relation, mode } = change;
    applyLink(write, change);
    if (mode !== 'set' && !hasRulesFor(resource, relation.name, decorated)) continue;
    sent.add(relation.name);
    links.set(relation, await targetsAfter(write, change));
  }
  for (const change of write.links) checkSharedColumns(write, change);
  if (!stored && changes.id !== undefined && (model.key.read(entity) ?? changes.id) !== changes.id) {
    const detail = 'The id does not agree with the fields that it is made of.';
    throw new JsonApiError('id-mismatch', { detail, ...at(changes.sent && '/data/id') });
  }
  const hidden = await scope.rules.hiddenFields(resource);
  await validate(
    {
      resource,
      entity,
      sent,
      isWhole: !stored,
      hidden,
      links,
      keptTargets: (relation) => keptTargets(write, relation),
    },
    decorated,
    scope.context.modelState,
  );
}
