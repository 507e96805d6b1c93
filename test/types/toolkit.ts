import { expect } from '@jest/globals';
import {
  deserialize,
  DocumentBuilder,
  serialize,
  validateDocument,
  wrapperOf,
} from 'jsonapi-for-nest/document';
import { createTestServer, jsonApiMatchers } from 'jsonapi-for-nest/testing';
import { Author, Book } from '../support/bookshop.js';

const createdAt = { encode: (date: Date) => date.toISOString(), decode: (text: string) => new Date(text) };
const mapping = { classes: [Book, Author], names: 'kebab-case', converters: { createdAt } } as const;
const wrapper = deserialize<Book[]>(serialize([new Book()], mapping), { ...mapping, wrap: true });
wrapper.data.map((book) => wrapperOf(book)?.data.title.length);
wrapper.links.next?.href.toLowerCase();
// @ts-expect-error there is no such kind
validateDocument(new DocumentBuilder().data(null).build(), { kind: 'delete' });

expect.extend(jsonApiMatchers);
expect({}).toBeValidJsonApi({ kind: 'create' });
// @ts-expect-error there is no such option
expect({}).toBeValidJsonApi({ strict: true });
await createTestServer({
  resources: [Book],
  user: ({ headers }) => headers['x-user'],
  data: { books: [{ id: 1 }] },
});
