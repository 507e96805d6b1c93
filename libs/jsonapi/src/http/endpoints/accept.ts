// Turns what a body says into `Changes`: what this caller may write, with the link targets loaded.
import { pointerTo } from '../../../../protocol/src/index.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import { isKindOf } from '../../graph/model.js';
import { resourceFor, type ResourceType } from '../../graph/resource-type.js';
import { fieldForbidden } from '../../planning/rules/rules.js';
import { Changes } from '../../request/changes.js';
import type { Draft } from '../../request/draft.js';
import { notFound } from '../../services/reading/resource.js';
import type { Scope } from '../../services/scope.js';
import { findTargets, targetMissing } from '../../services/writing/targets.js';
import type { Row } from '../../storage/repository.js';
import { withoutReadOnly } from './capabilities.js';

const MOST_ERRORS = 100;

async function loadTargets(scope: Scope, { relationships }: Draft): Promise<[string, unknown][]> {
  const values: [string, unknown][] = [];
  const missing = [];
  for (const [relationship, references] of relationships) {
    const found = await findTargets(
      scope,
      relationship,
      references.flatMap(({ id }) => id ?? []),
    );
    const targets = new Set<object>();
    for (const { id, resource, pointer } of references) {
      const row = id === undefined ? undefined : found.get(id);
      if (row && isKindOf(row.model, resource.model)) targets.add(row.values);
      else missing.push(targetMissing(resource.type, pointer));
    }
    values.push([relationship.key, relationship.toMany ? [...targets] : ([...targets][0] ?? null)]);
  }
  if (missing.length > 0) throw new JsonApiError(missing.slice(0, MOST_ERRORS));
  return values;
}

/** The resource of the row that is written. Under inheritance the body may name that type or a base of it. */
export function writtenResource(
  scope: Scope,
  draft: Draft | undefined,
  stored: Row | undefined,
): ResourceType {
  if (!stored) return draft?.resource ?? scope.resource;
  if (draft && !isKindOf(stored.model, draft.resource.model)) throw notFound(draft.resource);
  return resourceFor(scope.resource, stored.model);
}

/** The fields of a base may be configured anew by the row's own subtype. */
function asSubtype(draft: Draft, resource: ResourceType): Draft {
  if (draft.resource === resource) return draft;
  const own = <F extends { key: string }, V>(fields: ReadonlyMap<F, V>) =>
    new Map(
      [...fields].map(([field, value]) => [
        (resource.fieldsByProperty.get(field.key) as F | undefined) ?? field,
        value,
      ]),
    );
  return { ...draft, resource, attributes: own(draft.attributes), relationships: own(draft.relationships) };
}

function changesFor(
  { resource, id }: Draft,
  values: readonly (readonly [string, unknown])[],
  pointer?: string,
): Changes {
  return new Changes(resource.ref, id, new Map(values), {
    resource,
    fields: new Set(values.map(([key]) => key)),
    pointer,
  });
}

async function deserialized(scope: Scope, resource: ResourceType, sent: Changes): Promise<Changes> {
  const { rules, context } = scope;
  const chosen = await rules.apply(
    resource,
    'onDeserialize',
    sent,
    (definition, changes) => definition.onDeserialize(changes as never, context) as never,
  );
  if (chosen === sent) return sent;
  const fields = chosen.sent?.fields ?? new Set<string>();
  const trusted = new Set(chosen.fields.filter((field) => !fields.has(field)));
  return (context.changes = new Changes(sent.resource, sent.id, chosen.values, {
    resource,
    fields,
    trusted,
  }));
}

export async function acceptResource(
  scope: Scope,
  given: Draft,
  stored: Row | undefined,
  isNew: boolean,
): Promise<Changes> {
  const resource = writtenResource(scope, given, stored);
  scope.context.modelState = given.modelState;
  const whole = asSubtype(given, resource);
  const hidden = await scope.rules.hiddenFields(resource);
  const field = [...whole.attributes.keys(), ...whole.relationships.keys()].find(({ key }) =>
    hidden.has(key),
  );
  if (field)
    throw fieldForbidden(resource, field.key, { pointer: pointerTo('data', `${field.kind}s`, field.name) });
  const draft = await withoutReadOnly(scope, whole, stored, isNew);
  const values: [string, unknown][] = [];
  for (const [{ key }, sent] of draft.attributes) if ('value' in sent) values.push([key, sent.value]);
  if (draft.relationships.size > 0) values.push(...(await loadTargets(scope, draft)));
  const sent = (scope.context.changes = changesFor(draft, values));
  return scope.engine.definitions.has(resource, 'onDeserialize') ? deserialized(scope, resource, sent) : sent;
}

/** For the body of a relationship URL. `can` is the capability that the operation needs. */
export async function acceptLinkage(
  scope: Scope,
  given: Draft,
  stored: Row | undefined,
  can: 'set' | 'add' | 'remove',
): Promise<Changes> {
  const resource = writtenResource(scope, given, stored);
  const draft = asSubtype(given, resource);
  for (const { key, name, can: allowed } of draft.relationships.keys()) {
    if ((await scope.rules.hiddenFields(resource)).has(key))
      throw fieldForbidden(resource, key, { pointer: '/data' });
    if (!allowed[can])
      throw new JsonApiError('read-only-field', {
        detail: `The relationship '${name}' cannot be written this way.`,
        ...at('/data'),
      });
  }
  return (scope.context.changes = changesFor(draft, await loadTargets(scope, draft), '/data'));
}
