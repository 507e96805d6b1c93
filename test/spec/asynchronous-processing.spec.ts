// https://jsonapi.org/format/1.1/#crud-creating-responses-202
import { expect, it } from '@jest/globals';
import { accepted, Endpoints, ResourceService } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { Book, bookshop } from '../support/bookshop.js';
import { ref } from '../support/client.js';

const later = async () => accepted('/jobs/1');

@ResourceService(Book, { endpoints: Endpoints.Command })
class QueuedBooks {
  create() {
    return later();
  }
  update() {
    return later();
  }
  delete() {
    return later();
  }
  setRelationship() {
    return later();
  }
  addToRelationship() {
    return later();
  }
  removeFromRelationship() {
    return later();
  }
}

const app = useApp({ ...bookshop, providers: [QueuedBooks] }, { readOnly: true });

it('answers 202 to each kind of write that a service accepts for later', async () => {
  for (const request of [
    app.post('/books', { type: 'books', attributes: { title: 'New' } }),
    app.patch('/books/1', ref('books', 1)),
    app.delete('/books/1'),
    app.patch('/books/1/relationships/author', null),
    app.post('/books/1/relationships/tags', [ref('tags', 2)]),
    app.delete('/books/1/relationships/tags', [ref('tags', 1)]),
  ]) {
    const { status, headers, body } = await request;
    expect([status, headers['content-location'], body]).toEqual([202, '/jobs/1', { meta: {} }]);
  }
});
