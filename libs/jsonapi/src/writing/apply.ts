// Puts the changes of a write on its entity, so that hooks see what will be stored.
import { at, JsonApiError } from '../errors/json-api-error.js';
import { type Identity, identityIn, type Preview, type Relation } from '../graph/model.js';
import { isUnchanged } from '../graph/values/compare.js';
import { ValueError } from '../graph/values/value-type.js';
import { IdentitySet, type LinkChange, type PlannedRow } from '../plans/write-plan.js';
import { heldWithout } from '../request/changes.js';

/** The rows of those members that have an id. */
const rowsAmong = ({ target }: Relation, members: readonly object[]): Identity[] =>
  members.flatMap((member) => (target.key.read(member) === undefined ? [] : identityIn(target, member)));

/** Gives the properties that it has set. */
export function applyAttributes({ write, entity, values }: PlannedRow): string[] {
  const { resource, stored, context } = write;
  const changed = [];
  for (const [field, value] of values) {
    const property = resource.model.properties.get(field);
    if (!property) throw new TypeError(`${resource.model.name} has no property '${field}' to change.`);
    try {
      // A timestamp that is sent back as it was shown must keep its microseconds.
      if (stored && isUnchanged(property.type, property.get(entity), value)) continue;
      property.set(entity, value);
      changed.push(field);
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      context.modelState.report({ field, code: 'invalid-value', message: `The value ${error.message}.` });
    }
  }
  return changed;
}

function holdLink(
  { write, entity }: PlannedRow,
  { relation, mode, targets, added, removed }: LinkChange,
): void {
  const { resource, stored, changes } = write;
  if (stored && resource.model.key.properties.includes(relation.name)) {
    const detail = 'This relationship is part of the id, so it cannot change.';
    throw new JsonApiError('read-only-field', { detail, ...at(changes?.pointerTo(relation.name)) });
  }
  const written = mode === 'set' ? targets : added;
  // Of a to-many that the entity holds as a list, the members that the caller cannot see stay.
  const kept =
    relation.toMany && stored
      ? heldWithout(
          relation,
          entity,
          [...removed, ...written].map(({ id }) => id),
        )
      : [];
  relation.hold(entity, [...kept, ...written.map(({ values }) => values)]);
}

/** `hidden` has the members that the caller cannot see, where a hook may look at a whole relationship. */
export function applyChanges(
  row: PlannedRow,
  hidden: ReadonlyMap<Relation, readonly object[]>,
): Map<Relation, Preview> {
  const { write, entity, links } = row;
  applyAttributes(row);
  const previews = new Map<Relation, Preview>();
  for (const link of links) {
    const { relation, targets } = link;
    const [removed, unseen] = [new IdentitySet(link.removed), hidden.get(relation)];
    const pending = {
      added: link.added.map(({ values }) => values),
      isRemoved: (member: object) => rowsAmong(relation, [member]).some((one) => removed.has(one)),
      all: unseen && [...(relation.toMany ? unseen : []), ...targets.map(({ values }) => values)],
    };
    const preview = relation.heldBy === 'self' ? holdLink(row, link) : relation.preview(entity, pending);
    if (preview) previews.set(relation, preview);
  }
  const { stored, changes, resource } = write;
  if (
    !stored &&
    changes?.id !== undefined &&
    (resource.model.key.read(entity) ?? changes.id) !== changes.id
  ) {
    const detail = 'The id does not agree with the fields that it is made of.';
    throw new JsonApiError('id-mismatch', { detail, ...at(changes.sent && '/data/id') });
  }
  return previews;
}

/** A change less what a hook has taken back on the entity. What a hook adds or removes beyond it, the ORM stores. */
export function asLeft(link: LinkChange, preview: Preview | undefined): LinkChange {
  const members = preview?.members();
  if (!members) return link;
  const left = new IdentitySet(rowsAmong(link.relation, members));
  const isLeft = (row: Identity) => left.has(row);
  // A pivot row that a hook puts back is deleted first, and then added anew by the flush.
  const removed =
    link.relation.heldBy === 'pivot' && link.relation.owns
      ? link.removed
      : link.removed.filter((row) => !isLeft(row));
  const [added, moved] = [link.added.filter(isLeft), link.moved?.filter(isLeft)];
  const isSame =
    added.length === link.added.length &&
    moved?.length === link.moved?.length &&
    removed.length === link.removed.length;
  return isSame ? link : { ...link, added, moved, removed };
}
