// Compares what the API reads with what `em.find` does.
import { expect } from '@jest/globals';
import { wrap } from '@mikro-orm/core';
import type { TestApp } from '../support/app.js';
import { idsOf } from '../support/client.js';

type Client = Pick<TestApp, 'get' | 'ids'>;

export const keyOf = (entity) => wrap(entity, true).getPrimaryKeys(true)!.flat(Infinity).join('~');

/** A value as a filter spells it. */
export const literal = (value: unknown) =>
  value === null ? 'null' : `'${String(value).replaceAll("'", "''")}'`;

/** The body of an answer that must have this status. A failure shows the errors and what the server logged. */
export async function answer(app: TestApp, request, status = 200) {
  const { body, status: actual } = await request;
  const why = actual !== status && { errors: body.errors, log: app.logs.at(-1)?.slice(0, 700) };
  expect({ status: actual, ...why }).toEqual({ status });
  return body;
}

/** The keys that `em.find` gives, with the primary key as the last sort key. */
export async function found(em, entity, where = {}, orderBy: object[] = []) {
  const { primaryKeys } = em.getMetadata().get(entity);
  const byKey = primaryKeys.map((name) => ({ [name]: 'asc' }));
  return (await em.find(entity, where, { orderBy: [...orderBy, ...byKey] })).map(keyOf);
}

/** A collection has these ids in this order: whole, and page by page by cursor in both directions. */
export async function expectOrder(client: Client, path: string, query: object, expected: string[]) {
  expect(await client.ids(path, { ...query, 'page[size]': '100' })).toEqual(expected);
  const read = async (request) => {
    const { body } = await request;
    expect(body.errors).toBeUndefined();
    return body;
  };
  let page = await read(client.get(path, { ...query, 'page[size]': '1', 'page[after]': '' }));
  const forwards = idsOf(page.data);
  while (page.links.next && forwards.length <= expected.length) {
    page = await read(client.get(page.links.next));
    forwards.push(...idsOf(page.data));
  }
  expect(forwards).toEqual(expected);
  const backwards = idsOf(page.data);
  while (page.links.prev && backwards.length <= expected.length) {
    page = await read(client.get(page.links.prev));
    backwards.unshift(...idsOf(page.data));
  }
  expect(backwards).toEqual(expected);
}

/** Follows every link of a resource, and expects each to answer. */
export async function expectLinksToWork(app: TestApp, resource) {
  expect((await answer(app, app.get(resource.links.self))).data.id).toBe(resource.id);
  for (const { links, data } of Object.values<{ links; data }>(resource.relationships ?? {})) {
    const linkage = (await answer(app, app.get(links.self))).data;
    const related = (await answer(app, app.get(links.related))).data;
    const identifiers = (given) => [given ?? []].flat().map(({ type, id }) => ({ type, id }));
    expect(identifiers(related)).toEqual(identifiers(linkage));
    if (data !== undefined) expect(linkage).toEqual(data);
  }
}
