// The six operations that write, from the body to the service's result. The same for single and atomic requests.
import type { ResourceType } from '../../graph/resource-type.js';
import type { Changes } from '../../request/changes.js';
import { type Draft, type DraftSettings, readLinkageDraft, readResourceDraft } from '../../request/draft.js';
import type { Row } from '../../storage/repository.js';
import { assertEnabled } from '../routing/routes.js';
import { acceptLinkage, acceptResource, writtenResource } from './accept.js';
import type { Target } from './api.js';
import { type Exchange, idInUrl } from './exchange.js';
import { precheck } from './precheck.js';
import { isCustom, loadStored } from './stored.js';

const CAPABILITY_OF = { addToRelationship: 'add', removeFromRelationship: 'remove' } as const;

/** What a write asks for, before storage is touched. */
export interface Intent {
  readonly target: Target;
  readonly id: string | undefined;
  readonly draft: Draft | undefined;
}

/** A write that this caller may make. */
export interface Admitted extends Intent {
  /** The row's own subtype. */
  readonly resource: ResourceType;
  readonly stored: Row | undefined;
  readonly changes: Changes | undefined;
}

export function readIntent(target: Target, document: unknown, settings: DraftSettings): Intent {
  const { resource, operation, sentId, relationship } = target;
  if (operation === 'create')
    return { target, id: undefined, draft: readResourceDraft(document, { resource, isNew: true }, settings) };
  const id = idInUrl(resource, sentId);
  if (relationship)
    return { target, id, draft: readLinkageDraft(document, { resource, id, relationship }, settings) };
  return {
    target,
    id,
    draft:
      operation === 'update'
        ? readResourceDraft(document, { resource, id, isNew: false }, settings)
        : undefined,
  };
}

/** Locks the row and reads the changes under the rules. A subtype's flags and guards hold through its base too. */
export async function admit(exchange: Exchange, intent: Intent): Promise<Admitted> {
  const { scope, request } = exchange;
  const { target, id, draft } = intent;
  const { operation, relationship } = target;
  const stored =
    id === undefined ? undefined : await loadStored(exchange, id, [...(draft?.relationships.keys() ?? [])]);
  const resource = writtenResource(scope, draft, stored);
  if (resource !== target.resource) {
    assertEnabled(resource, operation);
    await request.authorize({ ...target, resource }, scope.context.document);
  }
  if (!draft) return { resource, stored, changes: undefined, ...intent };

  const isAddOrRemove = operation === 'addToRelationship' || operation === 'removeFromRelationship';
  const changes = relationship
    ? await acceptLinkage(scope, draft, stored, isAddOrRemove ? CAPABILITY_OF[operation] : 'set')
    : await acceptResource(scope, draft, stored, id === undefined);
  if (isCustom(exchange, resource) && !isAddOrRemove)
    await precheck(scope, resource, changes, stored, id === undefined);
  return { resource, stored, changes, ...intent };
}

export function callService({ api, scope }: Exchange, admitted: Admitted): Promise<unknown> {
  const { target, id, changes, resource } = admitted;
  const { operation, relationship } = target;
  const parameters = relationship
    ? [id, relationship.key, changes?.values.get(relationship.key)]
    : [id, changes].filter((parameter) => parameter !== undefined);
  return api.services.run(scope, operation, parameters, resource);
}
