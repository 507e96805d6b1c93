// Replicas, poolers and migrations under a running app. `npm run test:faults` has a real streaming replica.
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Entity, Enum, Formula, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Resource } from 'jsonapi-for-nest';
import { startApp, type TestApp, useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { ref } from '../support/client.js';
import { databaseUrl, describeOnServer } from '../support/database.js';
import { hasPgBouncer, startPgBouncer } from '../support/pgbouncer.mjs';
import { useSessions } from '../support/sessions.js';

@Entity()
@Resource()
class Parcel {
  @PrimaryKey() id!: number;
  @Attr() @Property({ length: 20 }) label!: string;
  @Attr() @Enum({ items: ['small', 'large'], nativeEnumName: 'size', nullable: true }) size?: string;
  @Attr() @Formula("current_setting('application_name')", { type: 'string' }) servedBy!: string;
}

const parcels = { entities: [Parcel], seed: (em) => em.insert(Parcel, { label: 'first', size: 'small' }) };
const prepared = async (app: TestApp) => (await app.sql('select name from pg_prepared_statements')).length;

describeOnServer('with replicas', () => {
  const replica = (name: string) => ({
    driverOptions: { application_name: name, options: '-c default_transaction_read_only=on' },
  });
  const orm = { driverOptions: { application_name: 'primary' }, replicas: [replica('one'), replica('two')] };
  const app = useApp({ ...parcels, orm });
  const servedBy = ({ data }) => data.attributes.servedBy;
  const renamed = { ...ref('parcels', 1), attributes: { label: 'renamed' } };

  it('spreads reads over them', async () => {
    const answers = await Promise.all(Array.from({ length: 40 }, () => app.get('/parcels/1')));
    expect(new Set(answers.map(({ body }) => servedBy(body)))).toEqual(new Set(['one', 'two']));
  });

  it('reads the answer to a write from the primary', async () => {
    const data = { type: 'parcels', attributes: { label: 'new' } };
    const documents = [
      (await app.post('/parcels', data)).body,
      (await app.patch('/parcels/1', renamed)).body,
      ...(await app.atomic({ op: 'add', data }, { op: 'add', data }, { op: 'update', data: renamed })).body[
        'atomic:results'
      ],
    ];
    expect(documents.map(servedBy)).toEqual(Array(5).fill('primary'));
  });

  describe('and preferReadReplicas off', () => {
    const strict = useApp({ ...parcels, orm: { ...orm, preferReadReplicas: false } });

    it('reads from the primary', async () => {
      expect(servedBy((await strict.get('/parcels/1')).body)).toBe('primary');
    });
  });
});

describeOnServer('prepared statements', () => {
  const setup = { ...parcels, orm: { pool: { max: 1 } } };

  async function withApp(options: object, test: (app: TestApp) => Promise<void>) {
    const app = await startApp({ ...setup, options });
    await test(app).finally(app.close);
  }

  async function repeat(app: TestApp, path: string) {
    for (let round = 0; round < 5; round++) expect(await app.ids(path)).toEqual(['1']);
  }

  it.each([
    ['a column that is read', 'alter table $schema.parcel alter label type text'],
    ['a column that is only filtered', 'alter table $schema.parcel alter size type text'],
    ['a key', 'alter table $schema.parcel alter id type bigint'],
  ])('outlive a migration of %s', (_name, migration) =>
    withApp({}, async (app) => {
      const path = '/parcels?fields[parcels]=label&filter[size]=small';
      await repeat(app, path);
      expect(await prepared(app)).toBe(1);
      await app.sql(migration);
      await repeat(app, path);
      expect(await prepared(app)).toBe(2);
    }),
  );

  it('stay few, however many shapes clients send, and make room for a new one', () =>
    withApp({}, async (app) => {
      for (let shape = 1; shape <= 210; shape++) {
        const terms = [...shape.toString(2)].map((bit) =>
          bit === '1' ? "equals(id,'1')" : "equals(label,'a')",
        );
        const filter = `or(${terms},equals(id,'2'))`;
        await Promise.all([1, 2, 3].map(() => app.ids('/parcels', { filter })));
      }
      await repeat(app, '/parcels?sort=label');
      const kept = await app.sql('select statement from pg_prepared_statements');
      expect(kept).toHaveLength(200);
      expect(kept).toContainEqual({ statement: app.statements.at(-2) });
    }));

  it('find the members of an include by their foreign key, also in the plan that PostgreSQL keeps', async () => {
    const app = await startApp({ ...bookshop, orm: setup.orm });
    try {
      await app.sql(`
        insert into $schema.book (title) select 'Book' from generate_series(1, 350);
        insert into $schema.review (stars, book_id) select 3, 1 + n / 10 from generate_series(0, 3499) n;
        create index by_book on $schema.review (book_id);
        analyze $schema.review`);
      for (let round = 0; round < 3; round++) await app.ids('/books?include=reviews');
      const [{ name }] = await app.sql(
        "select name from pg_prepared_statements where statement like '%stars%'",
      );
      await app.sql('set plan_cache_mode = force_generic_plan');
      expect(JSON.stringify(await app.sql(`explain execute "${name}"('{1,2}')`))).toContain('by_book');
    } finally {
      await app.close();
    }
  });

  it('can be switched off', () =>
    withApp({ preparedStatements: false }, async (app) => {
      await repeat(app, '/parcels');
      expect(await prepared(app)).toBe(0);
    }));
});

(hasPgBouncer() ? describeOnServer : describe.skip)('behind PgBouncer in transaction mode', () => {
  const app = {} as TestApp;
  const sessions = useSessions(app);
  let pooler: { url: string; remove(): void };
  beforeAll(async () => {
    pooler = await startPgBouncer(databaseUrl, { poolSize: 3 });
    Object.assign(app, await startApp({ ...bookshop, orm: { clientUrl: pooler.url } }));
  });
  afterAll(() => app.close().finally(pooler.remove));

  it('serves reads and writes with the default options', async () => {
    for (let round = 0; round < 5; round++) {
      const answers = await Promise.all(
        Array.from({ length: 12 }, (_, index) =>
          index % 4
            ? app.get('/books/1?include=author,tags')
            : app.patch('/books/2', { ...ref('books', 2), attributes: { pages: index } }),
        ),
      );
      expect(answers.map(({ status, body }) => [status, body.data?.id])).toEqual(
        answers.map((_, index) => [200, index % 4 ? '1' : '2']),
      );
    }
  });

  it('cancels a statement through it', async () => {
    await sessions.hold('lock table $schema.review');
    const request = app.get('/reviews').end(() => {});
    await sessions.untilBlocked(1);
    request.abort();
    await sessions.untilBlocked(0);
    expect(await app.ids('/tags')).toEqual(['1', '2', '3']);
  });
});
