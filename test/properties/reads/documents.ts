// Compares the parts of an answer with the rows of the reference.
import type { Client } from './client.js';
import type { Model } from './models.js';
import type { Row } from './reference.js';
import { endsOf } from './structure.js';

interface Identifier {
  type: string;
  id: string;
}

export interface Resource extends Identifier {
  attributes?: Record<string, unknown>;
  relationships?: Record<string, { data?: Data }>;
  meta?: object;
}

type Data = Resource | Resource[] | null;

export const listOf = (data: Data | undefined) => [data ?? []].flat();
export const nameOf = ({ type, id }: Identifier | Row) =>
  `${typeof type === 'string' ? type : type.name}/${id}`;
export const urlOf = ({ id, type }: Row, as = type) => `/${as.name}/${encodeURIComponent(id)}`;

export function expectRows(client: Client, subject: string, data: Data | undefined, rows: readonly Row[]) {
  client.expect(subject, data === undefined ? 'missing' : listOf(data).map(nameOf), rows.map(nameOf));
}

/** Each resource has the values, the linkage and the meta of its row. `fields` is a sparse fieldset. */
export function expectContents(
  client: Client,
  model: Model,
  data: Data | undefined,
  rows: readonly Row[],
  fields?: readonly string[],
) {
  const isAsked = (name: string) => fields?.includes(name) ?? true;
  for (const resource of listOf(data)) {
    const name = nameOf(resource);
    const row = rows.find((one) => nameOf(one) === name);
    if (!row) continue;
    const { attributes = {}, relationships = {}, meta } = resource;
    const due = Object.fromEntries(Object.entries(row.attributes).filter(([field]) => isAsked(field)));
    for (const field of Object.keys({ ...attributes, ...due }))
      client.expect(`the attribute ${field}`, { [name]: attributes[field] }, { [name]: due[field] });
    for (const end of endsOf(model, row.type).filter((one) => isAsked(one.name))) {
      const linkage = relationships[end.name]?.data;
      if (linkage === undefined && end.toMany) continue;
      const names = linkage === undefined ? 'missing' : listOf(linkage).map(nameOf);
      client.expect(
        `the linkage of ${end.name}`,
        { [name]: names },
        { [name]: row.links[end.name]!.map(nameOf) },
      );
    }
    client.expect('the meta', meta, row.type.family.hooked ? { n: row.n } : undefined);
  }
}
