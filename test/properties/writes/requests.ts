// Sends operations over HTTP: one at its own endpoint, or several as an atomic request.
import type { TestApp } from '../../support/app.js';
import type { Table } from './models.js';
import { isLocal, type LinkWrite, type Operation } from './operations.js';

export interface Exchange {
  /** The request, for a report. */
  readonly text: string;
  readonly status: number;
  readonly errors: readonly { code: string }[] | undefined;
  /** The id in the answer to each operation. */
  readonly ids: readonly (string | undefined)[];
}

const METHOD_OF = { add: 'post', update: 'patch', remove: 'delete' } as const;

const identifier = ({ name: type }: Table, id: string) => (isLocal(id) ? { type, lid: id } : { type, id });

function linkage({ end, ids }: LinkWrite) {
  const data = ids.map((id) => identifier(end.other, id));
  return end.toMany ? data : (data[0] ?? null);
}

interface AtomicOperation {
  op: keyof typeof METHOD_OF;
  ref?: { relationship?: string };
  data?: unknown;
}

function toAtomic({ kind, table, id, attributes, links }: Operation): AtomicOperation {
  const ref = identifier(table, id);
  if (kind === 'delete') return { op: 'remove', ref: { ...ref, relationship: undefined } };
  if (kind === 'relationship') {
    const link = links[0]!;
    const op = link.mode === 'set' ? 'update' : link.mode;
    return { op, ref: { ...ref, relationship: link.end.name }, data: linkage(link) };
  }
  const relationships = Object.fromEntries(links.map((link) => [link.end.name, { data: linkage(link) }]));
  return { op: kind === 'create' ? 'add' : 'update', data: { ...ref, attributes, relationships } };
}

async function sendAlone(app: TestApp, operation: Operation): Promise<Exchange> {
  const { op, ref, data } = toAtomic(operation);
  const path = [
    `/${operation.table.name}`,
    ...(operation.kind === 'create' ? [] : [encodeURIComponent(operation.id)]),
    ...(ref?.relationship ? ['relationships', ref.relationship] : []),
  ].join('/');
  const { status, body } = await app[METHOD_OF[op]](path, data);
  const text = `${METHOD_OF[op].toUpperCase()} ${path} ${JSON.stringify(data) ?? ''}`;
  return { text, status, errors: body.errors, ids: [body.data?.id] };
}

export async function send(app: TestApp, operations: readonly Operation[]): Promise<Exchange> {
  if (operations.length === 1) return sendAlone(app, operations[0]!);
  const atomic = operations.map(toAtomic);
  const { status, body } = await app.atomic(...atomic);
  return {
    text: ['POST /operations', ...atomic.map((one) => JSON.stringify(one))].join('\n  '),
    status,
    errors: body.errors,
    ids: body['atomic:results']?.map(({ data }) => data?.id) ?? [],
  };
}
