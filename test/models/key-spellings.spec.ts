// Keys that only the database can check or compare.
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import pg from 'pg';
import { idsOf, ref, toMany, toOne } from '../support/client.js';
import { databaseUrl, describeOnServer, newSchemaName } from '../support/database.js';
import { problemsOf } from '../support/problems.js';
import { edit, refs, useTables } from '../writes/tables.js';

/** Hubs have the key in question. A cable has one as its own, and others as spares. */
function cabling(columnType: string) {
  @Entity()
  @Resource({ clientIds: 'allowed' })
  class Hub {
    @PrimaryKey({ columnType }) code!: string;
    @Attr() @Property({ default: '' }) label!: string;
    @HasMany() @OneToMany(() => Cable, 'hub') cables = new Collection(this);
    @HasMany() @ManyToMany(() => Cable, 'spares') standbys = new Collection(this);
  }
  @Entity()
  @Resource()
  class Cable {
    @PrimaryKey() id!: number;
    @HasOne() @ManyToOne(() => Hub, { nullable: true }) hub?: Rel<Hub>;
    @HasMany() @ManyToMany({ entity: () => Hub, inversedBy: 'standbys', pivotTable: 'spare' }) spares =
      new Collection(this);
  }
  return [Hub, Cable];
}

describe.each([
  ['macaddr', '08:00:2b:01:02:03'],
  ['inet', '10.0.0.1'],
])('an id that the type %s refuses', (type, good) => {
  const { app, effectOf } = useTables({
    entities: cabling(type),
    rows: `insert into hub values ('${good}'); insert into cable (id) values (1)`,
  });

  it('is a 404 in a URL', async () => {
    const answers = [
      await app.get('/hubs/x'),
      await app.get('/hubs/x/cables'),
      await app.get('/hubs/x/relationships/standbys'),
      await app.patch('/hubs/x', edit('hubs', 'x', { label: 'a' })),
      await app.post('/hubs/x/relationships/cables', refs('cables', 1)),
      await app.delete('/hubs/x'),
      await app.atomic({ op: 'remove', ref: ref('hubs', 'x') }),
    ];
    expect(answers.map(({ status }) => status)).toEqual(Array(7).fill(404));
    expect(app.logs).toEqual([]);
  });

  it('is a 404 as a target, at its place in the body', async () => {
    const relationships = { hub: toOne('hubs', 'x'), spares: toMany('hubs', 'y', good, 'z') };
    const data = edit('cables', 1, undefined, relationships);
    const places = ['hub/data', 'spares/data/0', 'spares/data/2'];
    const at = (start: string) =>
      places.map((place) => `404 related-not-found ${start}/relationships/${place}`);
    expect(await problemsOf(app.patch('/cables/1', data))).toEqual(at('/data'));
    expect(await problemsOf(app.atomic({ op: 'update', data }))).toEqual(at('/atomic:operations/0/data'));
    expect(await problemsOf(app.post('/cables/1/relationships/spares', refs('hubs', good, 'x')))).toEqual([
      '404 related-not-found /data/1',
    ]);
  });

  it("is the client's fault as a new id or in a filter on a link, and no match among ids", async () => {
    expect((await effectOf(app.post('/hubs', ref('hubs', 'x')))).join()).toMatch(/^4(00|22) [\w-]+$/);
    expect(await app.ids('/hubs?filter[id]=x')).toEqual([]);
    expect((await app.get('/cables?filter[hub]=x')).status).toBe(400);
  });
});

/** The key is stored as `own`, and the rows that link to it have `other`. */
function inAnotherSpelling(columnType: string, own: string, other: string, driverOptions = {}) {
  const { app, effectOf } = useTables({
    entities: cabling(columnType),
    orm: { driverOptions },
    rows: `insert into hub values ('${own}'); insert into cable (id, hub_code) values (1, '${own}'), (2, '${other}'), (3, null);
      insert into spare (cable_id, hub_code) values (1, '${own}'), (2, '${other}')`,
  });
  const hub = ref('hubs', own);

  it.each(['cables', 'standbys'])('loses none of the %s', async (name) => {
    for (const id of [own, other]) {
      expect(await app.ids(`/hubs/${id}/${name}`)).toEqual(['1', '2']);
      expect(await app.ids(`/hubs/${id}/relationships/${name}`)).toEqual(['1', '2']);
      const { data } = (await app.get(`/hubs/${id}?include=${name}`)).body;
      expect([data.id, idsOf(data.relationships[name].data)]).toEqual([own, ['1', '2']]);
    }
    const { data } = (await app.get(`/hubs?include=${name}&page[size]=${name}:1&page[number]=${name}:2`))
      .body;
    expect(data[0].relationships[name]).toMatchObject({ data: refs('cables', 2), meta: { total: 2 } });
  });

  it('is linked to by its own id, and included once', async () => {
    const { data, included } = (await app.get('/cables?include=hub,spares')).body;
    expect(data[1].relationships).toMatchObject({ hub: { data: hub }, spares: { data: [hub] } });
    expect(idsOf(included)).toEqual([own]);
    expect((await app.get('/cables/2/relationships/hub')).body.data).toEqual(hub);
    expect((await app.get('/cables/2/hub')).body.data).toMatchObject(hub);
  });

  it('is a target by either spelling, and one member by both', async () => {
    const relationships = { hub: toOne('hubs', other), spares: toMany('hubs', other, own) };
    const { body } = await app.patch(
      '/cables/3?include=hub,spares',
      edit('cables', 3, undefined, relationships),
    );
    expect(body).toMatchObject({ data: { relationships: { hub: { data: hub }, spares: { data: [hub] } } } });
  });

  it.each([own, other])('stays linked when it is set or added again as %s', async (id) => {
    for (const cable of [1, 2]) {
      const path = `/cables/${cable}/relationships/spares`;
      expect(await effectOf(app.patch(path, refs('hubs', id)))).toEqual(['204']);
      expect(await effectOf(app.post(path, refs('hubs', id)))).toEqual(['204']);
    }
  });

  it.each([own, other])('is removed as %s', async (id) => {
    expect(await problemsOf(app.delete('/cables/2/relationships/spares', refs('hubs', id)))).toEqual([]);
    expect(await problemsOf(app.delete(`/hubs/${id}/relationships/cables`, refs('cables', 2)))).toEqual([]);
    expect([await app.ids(`/hubs/${own}/standbys`), await app.ids(`/hubs/${own}/cables`)]).toEqual([
      ['1'],
      ['1'],
    ]);
  });

  it('loses all its children to an empty list', async () => {
    for (const name of ['cables', 'standbys']) {
      expect(await problemsOf(app.patch(`/hubs/${own}/relationships/${name}`, []))).toEqual([]);
      expect(await app.ids(`/hubs/${own}/${name}`)).toEqual([]);
    }
  });
}

describe('a numeric key in another spelling', () => inAnotherSpelling('numeric', '1.50', '1.5'));

describeOnServer('a key that ignores case', () => {
  const [client, schema] = [new pg.Client(databaseUrl), newSchemaName()];
  beforeAll(async () => {
    await client.connect();
    await client.query(
      `create schema ${schema}; set search_path to ${schema}; create extension if not exists citext;
       create collation caseless (provider = icu, locale = '@colStrength=secondary', deterministic = false);
       create domain word as text collate caseless`,
    );
  });
  afterAll(() => client.query(`drop schema ${schema} cascade`).finally(() => client.end()));

  describe.each(['citext', 'word'])('of the type %s', (type) =>
    inAnotherSpelling(type, 'Otter', 'oTTER', { options: `-c search_path=${schema},public` }),
  );
});
