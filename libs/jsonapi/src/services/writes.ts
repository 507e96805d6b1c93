// The `Write` for a call of a service.
import { classOf } from '../graph/resource-ref.js';
import { relationshipNamed } from '../graph/resource-type.js';
import { actionOf, proceed, modeOf, type Write } from '../plans/write.js';
import { Changes } from '../request/changes.js';
import type { Context } from '../request/context.js';

/** Code gets the entity from a service, and may look at it. */
export const FOR_CODE = { entity: 'code has called a service' };

/** The changes for a call that sets, adds to or removes from one relationship. */
export function linkChanges(context: Context, id: string, name: string, targets: unknown): Changes {
  const { subject, changes } = context;
  if (!relationshipNamed(subject, name).toMany && modeOf(context) !== 'set')
    throw new TypeError(`${subject.model.name}.${name} is no to-many.`);
  const sent = changes?.sent?.fields.has(name) ? changes.sent : undefined;
  return new Changes(subject.ref, id, new Map([[name, targets]]), sent);
}

/** What has been found for the context's own write is kept, unless the call is for another row. */
export function writeFor(context: Context, id: string | undefined, changes: Changes | undefined): Write {
  const { subject, write: offered } = context;
  const isSame = offered && (id === offered.id || id === offered.stored?.id);
  if (isSame && offered.stored) return proceed(offered, { changes, links: undefined });
  const named =
    id === undefined &&
    changes &&
    subject.subtypes.find(({ model }) => model.class === classOf(changes.resource));
  const { needs = FOR_CODE, shows, targets } = offered ?? {};
  return proceed({
    context,
    action: actionOf(context),
    resource: named || subject,
    id,
    changes,
    needs,
    shows,
    targets,
  });
}
