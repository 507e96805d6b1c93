// Requests that meet at the same rows.
import { afterEach, describe, expect, it } from '@jest/globals';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import {
  Attr,
  Definition,
  type FilterExpression,
  filters,
  type JsonApiContext,
  Resource,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { Author, Book, bookshop, Tag } from '../support/bookshop.js';
import { pointersOf, ref, toMany } from '../support/client.js';
import { describeOnServer } from '../support/database.js';
import { useSessions } from '../support/sessions.js';

@Entity()
@Resource()
class Page {
  @PrimaryKey() id!: number;
  @Attr() @Property() text!: string;
  @Attr() @Property({ version: true }) version!: number;
}

let onWritten: ((em: EntityManager) => Promise<unknown>) | undefined;

@Definition(Tag)
class TagDefinition extends ResourceDefinition<Tag> {
  override async onWritten(_tag: Tag, { em }: JsonApiContext) {
    await onWritten?.(em as EntityManager);
  }
}

/** For a signed-in caller, these rules put joins into the statement that locks a book. */
@Definition(Author)
class AuthorDefinition extends ResourceDefinition<Author> {
  override onApplyFilter(existing: FilterExpression<Author> | undefined, { user }: JsonApiContext) {
    return user ? filters(Author).startsWith('name', 'Author') : existing;
  }
}

@Definition(Book)
class BookDefinition extends ResourceDefinition<Book> {
  override onApplyFilter(existing: FilterExpression<Book> | undefined, { user }: JsonApiContext) {
    return user === 'editor' ? filters(Book).any('author.name', ['Author A', 'Author B']) : existing;
  }
}

const setup = {
  ...bookshop,
  entities: [...bookshop.entities, Page],
  providers: [TagDefinition, AuthorDefinition, BookDefinition],
};
const app = useApp(setup);

const titled = (title: string, id = 1) => ({ ...ref('books', id), attributes: { title } });
const etagOf = async (path: string) => (await app.get(path)).headers.etag;
const statuses = (answers: { status: number }[]) => answers.map(({ status }) => status).sort();
const times = <T>(count: number, make: (index: number) => PromiseLike<T>) =>
  Promise.all(Array.from({ length: count }, (_, index) => make(index)));

afterEach(() => void (onWritten = undefined));

describe('If-Match', () => {
  it('takes the ETag of a GET once, and then the ETag of the answer', async () => {
    const etag = await etagOf('/books/1');
    const first = await app.patch('/books/1', titled('One')).set('If-Match', etag);
    const stale = await app.patch('/books/1', titled('Two')).set('If-Match', etag);
    expect([first.status, stale.status, stale.body.errors[0].source]).toEqual([
      200,
      412,
      { header: 'If-Match' },
    ]);
    expect(await etagOf('/books/1')).toBe(first.headers.etag);
    expect((await app.delete('/books/4').set('If-Match', etag)).status).toBe(412);
    expect((await app.delete('/books/4').set('If-Match', await etagOf('/books/4'))).status).toBe(204);
  });

  it.each([
    [200, () => '*'],
    [200, (etag) => `"other", ${etag}`],
    [412, (etag) => `W/${etag}`],
    [412, (etag) => etag.slice(1, -1)],
  ])('answers %i to %s', async (status, header) => {
    const etag = await etagOf('/books/1');
    expect((await app.patch('/books/1', titled('One')).set('If-Match', header(etag))).status).toBe(status);
  });

  it('covers what the query string of the URL includes', async () => {
    const path = '/books/1?include=author&fields[authors]=name';
    const etag = await etagOf(path);
    expect((await app.patch(path, titled('Tides')).set('If-Match', etag)).status).toBe(200);
    await app.patch('/authors/1', { ...ref('authors', 1), attributes: { name: 'Renamed' } });
    expect((await app.patch(path, titled('Tides')).set('If-Match', etag)).status).toBe(412);
  });

  it('holds at a relationship URL', async () => {
    const path = '/books/1/relationships/tags';
    const etag = await etagOf(path);
    const replace = (id: number) => app.patch(path, toMany('tags', id).data).set('If-Match', etag);
    expect([(await replace(2)).status, (await replace(3)).status]).toEqual([204, 412]);
  });

  it('holds under another host name', async () => {
    const etag = (await app.get('/books/1').set('Host', 'one.example')).headers.etag;
    expect(
      (await app.patch('/books/1', titled('One')).set({ Host: 'two.example', 'If-Match': etag })).status,
    ).toBe(200);
  });

  it('lets one of many writers win', async () => {
    const etag = await etagOf('/books/1');
    const answers = await times(8, (index) =>
      app.patch('/books/1', titled(`Title ${index}`)).set('If-Match', etag),
    );
    expect(statuses(answers)).toEqual([200, ...Array(7).fill(412)]);
    expect(await etagOf('/books/1')).toBe(answers.find(({ status }) => status === 200)!.headers.etag);
  });
});

describe('a version column', () => {
  const edit = (attributes: object) => app.patch('/pages/1', { ...ref('pages', 1), attributes });
  const create = () => app.post('/pages', { type: 'pages', attributes: { text: 'first' } });

  it('counts the writes, and a stale one is a 409', async () => {
    expect((await create()).body.data.attributes.version).toBe(1);
    expect((await edit({ text: 'second', version: 1 })).body.data.attributes.version).toBe(2);
    const stale = await edit({ text: 'third', version: 1 });
    expect([stale.status, stale.body.errors[0].code, pointersOf(stale)]).toEqual([
      409,
      'stale-version',
      ['/data/attributes/version'],
    ]);
    expect((await edit({ text: 'unchecked' })).body.data.attributes).toEqual({
      text: 'unchecked',
      version: 3,
    });
  });

  it('lets one of many writers win', async () => {
    await create();
    expect(statuses(await times(8, (index) => edit({ text: `${index}`, version: 1 })))).toEqual([
      200,
      ...Array(7).fill(409),
    ]);
  });

  it('moves on with each operation of an atomic request', async () => {
    await create();
    const update = (version: number) => ({
      op: 'update',
      data: { ...ref('pages', 1), attributes: { text: `${version}`, version } },
    });
    expect(pointersOf(await app.atomic(update(1), update(1)))).toEqual([
      '/atomic:operations/1/data/attributes/version',
    ]);
    expect((await app.atomic(update(1), update(2))).body['atomic:results'][1].data.attributes.version).toBe(
      3,
    );
  });
});

describe('many requests at once', () => {
  it('may add the same member, from either end', async () => {
    const answers = await times(10, (index) =>
      index % 2
        ? app.post('/books/4/relationships/tags', [ref('tags', 3)])
        : app.post('/tags/3/relationships/books', [ref('books', 4)]),
    );
    expect(statuses(answers)).toEqual(Array(10).fill(204));
    expect(await app.ids('/books/4/tags')).toEqual(['3']);
  });

  it('may add and remove the same child', async () => {
    const send = (method: 'post' | 'delete') =>
      times(6, () => app[method]('/authors/3/relationships/books', [ref('books', 4)]));
    expect(statuses(await send('post'))).toEqual(Array(6).fill(204));
    expect(await app.ids('/authors/3/books')).toEqual(['4']);
    expect(statuses(await send('delete'))).toEqual(Array(6).fill(204));
    expect(await app.ids('/authors/3/books')).toEqual([]);
  });

  it('never mix two replacements of a to-many', async () => {
    await times(9, (index) => app.patch('/books/4/relationships/tags', [ref('tags', 1 + (index % 3))]));
    expect(await app.ids('/books/4/tags')).toHaveLength(1);
  });

  it('take a unique value once, and delete a row once', async () => {
    const created = await times(5, () => app.post('/tags', { type: 'tags', attributes: { label: 'new' } }));
    expect(statuses(created)).toEqual([201, 409, 409, 409, 409]);
    expect(statuses(await times(3, () => app.delete('/tags/3')))).toEqual([204, 404, 404]);
  });
});

describe("a hook that catches a statement's error", () => {
  it('gets no success for a transaction that the database has given up', async () => {
    onWritten = (em) => em.execute('select 1 / 0').catch(() => {});
    expect((await app.delete('/tags/3')).status).toBe(500);
    expect(await app.ids('/tags')).toEqual(['1', '2', '3']);
  });

  it('goes on if it used a nested transaction', async () => {
    onWritten = (em) => em.transactional((inner) => inner.execute('select 1 / 0')).catch(() => {});
    expect((await app.delete('/tags/3')).status).toBe(204);
    expect(await app.ids('/tags')).toEqual(['1', '2']);
  });
});

describeOnServer('a write that waits for another', () => {
  const sessions = useSessions(app);

  /** Sends the request while `change` is made and not yet committed. */
  async function during<T>(change: string, request: PromiseLike<T>): Promise<T> {
    const other = await sessions.hold(change);
    const answer = Promise.resolve(request);
    await sessions.untilBlocked(1);
    await other.commit();
    return answer;
  }

  it('compares If-Match with what the other one wrote', async () => {
    const request = app.patch('/books/1', titled('Mine')).set('If-Match', await etagOf('/books/1'));
    expect((await during('update $schema.book set pages = 1 where id = 1', request)).status).toBe(412);
  });

  it('keeps the fields that it does not send', async () => {
    const { body } = await during(
      'update $schema.book set pages = 1 where id = 1',
      app.patch('/books/1', titled('Mine')),
    );
    expect(body.data.attributes).toMatchObject({ title: 'Mine', pages: 1 });
  });

  it('clears a link that the other one changed', async () => {
    const request = app.as('reader').patch('/books/1/relationships/author', null);
    expect((await during('update $schema.book set author_id = 2 where id = 1', request)).status).toBe(204);
    expect((await app.get('/books/1/author')).body.data).toBeNull();
  });

  it.each([
    [200, 2],
    [404, 3],
  ])('is judged by the rules on the row as the other one left it: %i', async (status, author) => {
    const request = app.as('editor').patch('/books/1', titled('Mine'));
    expect((await during(`update $schema.book set author_id = ${author} where id = 1`, request)).status).toBe(
      status,
    );
  });

  it('leaves alone a child that the other one moved to another parent', async () => {
    const request = app.delete('/authors/1/relationships/books', [ref('books', 1)]);
    expect((await during('update $schema.book set author_id = 2 where id = 1', request)).status).toBe(204);
    expect(await app.ids('/authors/2/books')).toEqual(['1', '3']);
  });

  it('answers 404 if the other one deleted its link target', async () => {
    const request = app.post('/books/4/relationships/tags', [ref('tags', 3)]);
    expect((await during('delete from $schema.tag where id = 3', request)).status).toBe(404);
  });

  it('is invited to try again after a deadlock, and has written nothing', async () => {
    // The session that looks for the deadlock is the one that is ended.
    const other = await sessions.hold(
      "set local deadlock_timeout = '1min'; update $schema.book set pages = 1 where id = 3",
    );
    const last = await sessions.hold('update $schema.book set pages = 1 where id = 2');
    const operations = [1, 2, 3].map((id) => ({ op: 'update', data: titled('Mine', id) }));
    const answer = Promise.resolve(app.atomic(...operations));
    await sessions.untilBlocked(1);
    const crossing = other.sql('update $schema.book set pages = 1 where id = 1');
    await sessions.untilBlocked(2);
    await last.commit();
    const { status, headers, body } = await answer;
    expect([status, body.errors[0].code, headers['retry-after']]).toEqual([409, 'write-conflict', '1']);
    expect(await app.ids('/books', { 'filter[title]': 'Mine' })).toEqual([]);
    await crossing;
    await other.commit();
    expect((await app.atomic(...operations)).status).toBe(200);
  });
});

describeOnServer('serializable writes', () => {
  const strict = useApp({ ...setup, options: { isolationLevel: 'serializable' } });
  const sessions = useSessions(strict);
  const outcome = ({ status, headers, body }) => [status, body.errors?.[0].code, headers['retry-after']];

  it('invite a retry when a statement fails', async () => {
    const other = await sessions.hold('update $schema.book set pages = 1 where id = 1');
    const answer = Promise.resolve(strict.patch('/books/1', titled('Mine')));
    await sessions.untilBlocked(1);
    await other.commit();
    expect(outcome(await answer)).toEqual([409, 'write-conflict', '1']);
  });

  it('invite a retry when the commit fails', async () => {
    const other = await sessions.hold(`set transaction isolation level serializable;
      update $schema.review set stars = (select count(*) from $schema.tag)`);
    onWritten = async (em) => {
      await em.execute(`select * from ${strict.schema}.review`);
      await other.commit();
    };
    expect(outcome(await strict.delete('/tags/3'))).toEqual([409, 'write-conflict', '1']);
    onWritten = undefined;
    expect((await strict.delete('/tags/3')).status).toBe(204);
  });
});
