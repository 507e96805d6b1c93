// Sends operations as a client would, and reads the answer into the terms of the model.
import type { TestApp } from '../../support/app.js';
import type { Shown } from './access.js';
import { type App, relationshipOf } from './apps.js';
import type { Id, Operation } from './operations.js';

export interface Answer {
  status: number;
  /** The code of the first error, and the index of the operation that it points at. */
  code?: string;
  index?: number;
  results: (Shown | null)[];
}

interface Resource {
  type: string;
  id: string;
  attributes?: Shown;
  relationships?: Record<string, { data?: { id: string } | null }>;
}

const identifier = (type: string, id: Id) => (id.startsWith('@') ? { type, lid: id } : { type, id });

function linkage(app: App, type: string, name: string, ids: Id[]) {
  const { kind, target } = relationshipOf(app, type, name);
  const identifiers = ids.map((id) => identifier(target, id));
  return kind === 'toOne' ? (identifiers[0] ?? null) : identifiers;
}

/** The operation as a member of `atomic:operations`. */
function entryOf(app: App, { kind, type, id, values, links }: Operation, lid?: string) {
  const ref = id === undefined ? { type } : identifier(type, id);
  const linked = Object.entries(links).map(
    ([name, ids]) => [name, { data: linkage(app, type, name, ids) }] as const,
  );
  const resource = { ...ref, attributes: values, relationships: Object.fromEntries(linked) };
  if (kind === 'create') return { op: 'add', data: { ...resource, lid } } as const;
  if (kind === 'update') return { op: 'update', data: resource } as const;
  if (kind === 'delete') return { op: 'remove', ref } as const;
  const [relationship, { data }] = linked[0]!;
  return { op: kind === 'set' ? 'update' : kind, ref: { ...ref, relationship }, data } as const;
}

function sendAlone(server: TestApp, app: App, operation: Operation) {
  const { kind, type, id, links } = operation;
  const { op, data } = entryOf(app, operation);
  const row = kind === 'create' ? `/${type}` : `/${type}/${id}`;
  const path = ['set', 'add', 'remove'].includes(kind)
    ? `${row}/relationships/${Object.keys(links)[0]}`
    : row;
  const method = ({ add: 'post', update: 'patch', remove: 'delete' } as const)[op];
  return server.send(method, path, data === undefined ? undefined : { data });
}

function shownOf(app: App, resource?: Resource): Shown | null {
  if (!resource?.type) return null;
  const { type, id, attributes, relationships = {} } = resource;
  const links = Object.entries(relationships).map(([name, { data }]) => [
    name,
    relationshipOf(app, type, name).kind !== 'toOne' || (data?.id ?? null),
  ]);
  return { type, id, ...attributes, ...Object.fromEntries(links) };
}

export async function send(
  server: TestApp,
  app: App,
  operations: Operation[],
  isAtomic: boolean,
): Promise<Answer> {
  const sent = JSON.stringify(operations);
  const lidOf = (index: number) => (sent.includes(`"@${index}"`) ? `@${index}` : undefined);
  const { status, body } = await (isAtomic
    ? server.atomic(...operations.map((operation, index) => entryOf(app, operation, lidOf(index))))
    : sendAlone(server, app, operations[0]!));
  if (status >= 400) {
    const [{ code, source }] = body.errors;
    const index = isAtomic ? Number(/^\/atomic:operations\/(\d+)/.exec(source?.pointer)?.[1]) : 0;
    return { status, code, index, results: [] };
  }
  const documents = isAtomic ? body['atomic:results'] : [body];
  return { status, results: operations.map((_, index) => shownOf(app, documents?.[index]?.data)) };
}
