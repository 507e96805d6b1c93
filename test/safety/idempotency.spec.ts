// https://datatracker.ietf.org/doc/draft-ietf-httpapi-idempotency-key-header/
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { Body, Controller, HttpCode, Post } from '@nestjs/common';
import {
  Definition,
  type IdempotencyOptions,
  idempotencyTableSql,
  JsonApiCtx,
  type JsonApiContext,
  ResourceDefinition,
  ReturnsResource,
} from 'jsonapi-for-nest';
import { startApp, type TestApp, useApp } from '../support/app.js';
import { bookshop, Tag } from '../support/bookshop.js';
import { ref } from '../support/client.js';
import { describeOnServer, newSchemaName } from '../support/database.js';
import { useSessions } from '../support/sessions.js';
import { Gate, until } from '../support/waiting.js';

const gate = new Gate();
let [succeeded, failures] = [0, 0];

@Definition(Tag)
class TagDefinition extends ResourceDefinition<Tag> {
  override async onWritten() {
    await gate.pass();
    if (failures-- > 0) throw new Error('A passing fault.');
  }

  override onWriteSucceeded() {
    succeeded++;
  }
}

@Controller('api/imports')
class ImportsController {
  @Post()
  @HttpCode(201)
  @ReturnsResource(Tag)
  create(@Body('label') label: string, @JsonApiCtx() { em }: JsonApiContext) {
    return em.create(Tag, { label });
  }
}

const schema = newSchemaName();
const table = `${schema}.answers`;
const idempotency: IdempotencyOptions = {
  caller: ({ user }: JsonApiContext<{ id: string }>) => user?.id,
  ttlSeconds: 3600,
  table,
};
const setup = {
  ...bookshop,
  options: { idempotency },
  providers: [TagDefinition],
  controllers: [ImportsController],
};

describe('with the option', () => {
  const app = {} as TestApp;
  beforeAll(async () => {
    Object.assign(app, await startApp(setup));
    for (const statement of [`create schema ${schema}`, ...idempotencyTableSql(table)])
      await app.sql(statement);
  });
  beforeEach(async () => {
    await app.reset();
    await app.sql(`truncate ${table}`);
    succeeded = failures = 0;
  });
  afterEach(() => gate.open());
  afterAll(async () => {
    await app.sql(`drop schema ${schema} cascade`);
    await app.close();
  });

  const book = (title = 'New') => ({ type: 'books', attributes: { title } });
  const addBook = (key: string, title?: string, client: Pick<TestApp, 'post'> = app) =>
    client.post('/books', book(title)).set('Idempotency-Key', key);
  const addTag = (client = app) =>
    client.post('/tags', { type: 'tags', attributes: { label: 'new' } }).set('Idempotency-Key', 'k');
  const newBooks = () => app.ids('/books', { 'filter[id]': 'gt:4' });
  const isReplay = ({ headers }) => headers['idempotent-replayed'] === 'true';

  it('gives a repeat the first answer, whatever has happened since, and runs no hook', async () => {
    const first = await addTag();
    await app.sql("update $schema.tag set label = 'changed' where id = 4");
    const again = await addTag();
    expect([again.status, again.text, again.headers.location, again.headers['content-type']]).toEqual([
      201,
      first.text,
      first.headers.location,
      first.headers['content-type'],
    ]);
    expect([isReplay(first), isReplay(again), succeeded]).toEqual([false, true, 1]);
  });

  it('covers atomic requests and answers with no body', async () => {
    const batch = () =>
      app.atomic({ op: 'add', data: book() }, { op: 'add', data: book() }).set('Idempotency-Key', 'a');
    expect((await batch()).text).toBe((await batch()).text);
    expect(await newBooks()).toEqual(['5', '6']);
    const link = () => app.post('/books/4/relationships/tags', [ref('tags', 1)]).set('Idempotency-Key', 'b');
    await link();
    await app.delete('/books/4/relationships/tags', [ref('tags', 1)]);
    expect([(await link()).status, await app.ids('/books/4/tags')]).toEqual([204, []]);
  });

  it('refuses the key with another body, URL or query', async () => {
    await addBook('k');
    const others = [
      await addBook('k', 'Other'),
      await addTag(),
      await app.post('/books?include=author', book()).set('Idempotency-Key', 'k'),
    ];
    for (const { status, body } of others)
      expect([status, body.errors[0].source]).toEqual([422, { header: 'Idempotency-Key' }]);
    expect(await newBooks()).toEqual(['5']);
  });

  it("compares the body of a handler that uses the host's parser", async () => {
    const send = (label: string) =>
      app.send('post', '/imports', { label }).type('json').set('Idempotency-Key', 'k');
    expect([(await send('a')).status, isReplay(await send('a')), (await send('b')).status]).toEqual([
      201,
      true,
      422,
    ]);
  });

  it('keeps the keys of callers apart', async () => {
    const clients = [app.as({ id: 'a' }), app.as({ id: 'b' }), app];
    for (const client of [...clients, ...clients]) await addBook('k', 'New', client);
    expect(await newBooks()).toEqual(['5', '6', '7']);
  });

  it('stores no failure, so the key can be tried again', async () => {
    failures = 1;
    expect([(await addTag()).status, (await addTag()).status, succeeded]).toEqual([500, 201, 1]);
  });

  it('takes a key with or without quotes, of 1 to 255 characters, on POST alone', async () => {
    await addBook('k');
    expect(isReplay(await addBook('"k"'))).toBe(true);
    for (const key of ['""', 'k'.repeat(256)]) expect((await addBook(key)).status).toBe(400);
    expect((await app.delete('/books/5').set('Idempotency-Key', 'k')).status).toBe(204);
  });

  it('forgets a key when it expires, and later requests remove expired rows', async () => {
    for (const key of ['a', 'b', 'c']) await addBook(key);
    const fresh = `select key from ${table} where expires_at - now() between '59 min' and '61 min'`;
    expect(await app.sql(fresh)).toHaveLength(3);
    await app.sql(`update ${table} set expires_at = now() - interval '1 s'`);
    expect([(await addBook('a', 'Other')).status, isReplay(await addBook('a', 'Other'))]).toEqual([
      201,
      true,
    ]);
    expect(await app.sql(`select key from ${table}`)).toHaveLength(1);
  });

  describeOnServer('on two instances', () => {
    let other: TestApp;
    const sessions = useSessions({ schema } as TestApp);
    beforeAll(async () => void (other = await startApp(setup)));
    afterAll(() => other.close());

    async function overlap() {
      gate.shut();
      const first = Promise.resolve(addTag());
      await until(() => gate.waiting === 1);
      const second = Promise.resolve(addTag(other));
      await sessions.untilBlocked(1);
      gate.open();
      return Promise.all([first, second]);
    }

    it('makes a repeat wait for the first, and gives it that answer', async () => {
      const [first, second] = await overlap();
      expect([second.status, second.text, isReplay(second), succeeded]).toEqual([201, first.text, true, 1]);
    });

    it('lets the repeat do the work if the first fails', async () => {
      failures = 1;
      const [first, second] = await overlap();
      expect([first.status, second.status, isReplay(second), succeeded]).toEqual([500, 201, false, 1]);
    });
  });
});

it('does not start with keys that would expire at once', async () => {
  const options = { idempotency: { ...idempotency, ttlSeconds: 0 } };
  await expect(startApp({ ...bookshop, options })).rejects.toThrow('idempotency.ttlSeconds');
});

describe('without the option', () => {
  const app = useApp(bookshop);

  it('ignores the header', async () => {
    const send = () =>
      app.post('/books', { type: 'books', attributes: { title: 'New' } }).set('Idempotency-Key', 'k');
    expect([(await send()).body.data.id, (await send()).body.data.id]).toEqual(['5', '6']);
  });
});
