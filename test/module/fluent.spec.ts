// Configuration without decorators.
import { describe, expect, it } from '@jest/globals';
import { defineEntity, EntitySchema, type InferEntity, MetadataProvider, p } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Injectable } from '@nestjs/common';
import { MinLength } from 'class-validator';
import {
  Attr,
  type Changes,
  changesOf,
  defineResource,
  Definition,
  Endpoints,
  type FilterExpression,
  filters,
  HasOne,
  type ICreateService,
  Id,
  InjectService,
  type JsonApiContext,
  Resource,
  ResourceDefinition,
  ResourceGraph,
  ResourceService,
} from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { Author, Book, bookshop, Review, Tag } from '../support/bookshop.js';
import { idsOf, pointersOf, ref, toMany, toOne } from '../support/client.js';
import { withApp } from '../support/with-app.js';

const fieldsOf = ({ attributes = {}, relationships = {} }) =>
  Object.keys({ ...attributes, ...relationships });

describe('defineResource', () => {
  const Label = defineEntity({
    name: 'Label',
    properties: {
      id: p.integer().primary(),
      name: p.string().length(40),
      budget: p.integer().nullable(),
      discs: () => p.oneToMany(Disc).mappedBy('label'),
    },
  });
  const Disc = defineEntity({
    name: 'Disc',
    properties: {
      id: p.integer().primary(),
      title: p.string(),
      cost: p.integer().nullable().hidden(),
      label: () => p.manyToOne(Label).nullable(),
    },
  });

  const labels = defineResource(Label, {
    attributes: { name: { change: false } },
    relationships: { discs: { name: 'releases' } },
  });
  const discs = defineResource(Disc, { exposeAll: true });

  class Shop {
    id!: number;
    code!: string;
    city!: string;
  }
  const ShopSchema = new EntitySchema({
    class: Shop,
    properties: {
      id: { type: 'integer', primary: true },
      code: { type: 'string', unique: true },
      city: { type: 'string' },
    },
  });
  const VanSchema = new EntitySchema<{ id: number; plate: string }>({
    name: 'Van',
    properties: { id: { type: 'integer', primary: true }, plate: { type: 'string' } },
  });
  const shops = defineResource(ShopSchema, { id: 'code', attributes: { city: true } });
  const vans = defineResource(VanSchema, { attributes: { plate: true } });

  class Memo {
    key!: number;
    text!: string;
    disc?: object;
  }
  const memos = defineResource(Memo, {
    id: 'key',
    idType: 'integer',
    attributes: { text: { type: 'text' } },
    relationships: { disc: { target: () => discs } },
  });

  @Definition(Disc)
  class DiscDefinition extends ResourceDefinition<InferEntity<typeof Disc>> {
    override onApplyFilter(existing: FilterExpression<InferEntity<typeof Disc>> | undefined) {
      const where = filters(Disc);
      return where.and(existing, where.not(where.equals('title', 'Withdrawn')));
    }
  }

  const app = useApp({
    entities: [Label, Disc, ShopSchema, VanSchema],
    orm: { metadataProvider: MetadataProvider },
    options: { resources: [labels, discs, shops, vans, memos] },
    providers: [DiscDefinition],
    async seed(em) {
      await em.insert(Label, { name: 'Blue', budget: 5 });
      await em.insertMany(Disc, [
        { title: 'One', cost: 3, label: 1 },
        { title: 'Withdrawn', cost: 3, label: 1 },
      ]);
    },
  });

  it('serves the result of defineEntity, under its definitions', async () => {
    const { data, included } = (await app.get('/labels/1?include=releases')).body;
    expect([fieldsOf(data), included.map(fieldsOf)]).toEqual([['name', 'releases'], [['title', 'label']]]);
    const relationships = { label: toOne('labels', 1) };
    expect(
      (await app.post('/discs', { type: 'discs', attributes: { title: 'Two' }, relationships })).status,
    ).toBe(201);
    expect(await app.ids('/labels/1/releases')).toEqual(['1', '3']);
    expect((await app.patch('/labels/1', { ...ref('labels', 1), attributes: { name: 'Red' } })).status).toBe(
      403,
    );
    expect((await app.post('/labels', { type: 'labels', attributes: { name: 'x'.repeat(41) } })).status).toBe(
      422,
    );
  });

  it('serves an EntitySchema with a class, by an id of its choice', async () => {
    const shop = { type: 'shops', id: 'north', attributes: { city: 'Oslo' } };
    expect((await app.post('/shops', shop)).body.data).toMatchObject(shop);
    expect((await app.get('/shops/north')).body.data).toMatchObject(shop);
    expect((await app.get('/shops/1')).status).toBe(404);
    expect((await app.delete('/shops/north')).status).toBe(204);
  });

  it('serves an EntitySchema with no class', async () => {
    await app.post('/vans', { type: 'vans', attributes: { plate: 'A' } });
    await app.patch('/vans/1', { ...ref('vans', 1), attributes: { plate: 'B' } });
    expect(await app.ids('/vans?filter[plate]=B')).toEqual(['1']);
  });

  it('serves a class with no ORM', async () => {
    await app.post('/memos', {
      type: 'memos',
      attributes: { text: 'Hi' },
      relationships: { disc: toOne('discs', 1) },
    });
    expect(await app.ids('/memos?filter[disc.label.name]=Blue')).toEqual(['1']);
  });
});

describe('conventions yield to decorators, and decorators to defineResource', () => {
  @Entity()
  @Resource({ type: 'decorated', pageSize: 1 })
  class Gadget {
    @PrimaryKey() id!: number;
    @Attr({ name: 'label', sort: false }) @Property() name!: string;
    @Property() weight!: number;
    @Property({ hidden: true }) secret!: string;
  }
  const seed = (em) =>
    em.insertMany(
      Gadget,
      [1, 2].map((weight) => ({ name: 'G', weight, secret: 's' })),
    );

  it.each([
    [{}, undefined, ['label']],
    [{ exposeAll: true }, undefined, ['label', 'weight']],
    [{ exposeAll: true }, { exposeAll: false }, ['label']],
    [{ exposeAll: true }, { attributes: { weight: false, secret: true } }, ['label', 'secret']],
    [{}, { attributes: { name: { name: 'title' } } }, ['title']],
    [{}, { attributes: { name: false } }, []],
    [
      {},
      { type: 'decorated', pageSize: 1, ignoreDecorators: true, attributes: { weight: true } },
      ['weight'],
    ],
  ])('with %j and %j', (options, configuration, fields) => {
    const resources = [configuration ? defineResource(Gadget, configuration) : Gadget];
    return withApp({ entities: [Gadget], seed, options: { ...options, resources } }, async (app) => {
      expect((await app.get('/decorated')).body.data.map(fieldsOf)).toEqual([fields]);
      expect((await app.get(`/decorated?sort=${fields[0]}`)).status).toBe(fields[0] === 'weight' ? 200 : 400);
    });
  });
});

describe('several views of one entity', () => {
  const teasers = defineResource(Book, {
    type: 'teasers',
    endpoints: Endpoints.Query,
    ignoreDecorators: true,
    attributes: { title: { name: 'headline' } },
  });
  const shelves = defineResource(Tag, {
    type: 'shelves',
    relationships: { books: { target: () => teasers } },
  });

  @Definition(Book)
  class NoAnonymousBooks extends ResourceDefinition<Book> {
    override onApplyFilter(existing: FilterExpression<Book> | undefined) {
      const where = filters(Book);
      return where.and(existing, where.not(where.equals('title', 'Anonymous')));
    }
  }

  @Definition(teasers)
  class Teasing extends ResourceDefinition<Book> {
    override getMeta() {
      return { teaser: true };
    }
  }

  @Injectable()
  class Sitemap {
    constructor(private readonly graph: ResourceGraph) {}

    paths(): string[] {
      return this.graph.resources.map((resource) => `/api/${resource.path}`);
    }
  }

  const app = useApp({
    ...bookshop,
    options: { resources: [Author, Book, Review, Tag, teasers, shelves] },
    providers: [NoAnonymousBooks, Teasing, Sitemap],
  });

  it('show the same rows with their own fields and endpoints', async () => {
    await app.patch('/books/1', { ...ref('books', 1), attributes: { title: 'Waves' } });
    const { data } = (await app.get('/teasers?filter[headline]=Waves')).body;
    expect(data).toEqual([
      {
        ...ref('teasers', 1),
        attributes: { headline: 'Waves' },
        links: expect.anything(),
        meta: { teaser: true },
      },
    ]);
    expect((await app.delete('/teasers/1')).status).toBe(403);
  });

  it("are all under the entity's definitions, and each under its own", async () => {
    expect([await app.ids('/books'), await app.ids('/teasers')]).toEqual([
      ['1', '2', '3'],
      ['1', '2', '3'],
    ]);
    expect((await app.get('/books/1')).body.data.meta).toBeUndefined();
  });

  it('can be the target of a relationship', async () => {
    const { included } = (await app.get('/shelves/1?include=books')).body;
    expect(included.map(({ type, attributes }) => [type, attributes.headline])).toEqual([
      ['teasers', 'Tides'],
      ['teasers', 'Deep Orbits'],
    ]);
    expect((await app.get('/tags/1/relationships/books')).body.data).toEqual(toMany('books', 1, 3).data);
    expect((await app.get('/shelves?filter[books.pages]=320')).status).toBe(400);
  });

  it('are in the graph, which can be injected and not changed', () => {
    const graph = app.nest.get(ResourceGraph);
    expect(app.nest.get(Sitemap).paths()).toEqual(
      ['authors', 'books', 'reviews', 'tags', 'teasers', 'shelves'].map((path) => `/api/${path}`),
    );
    expect([graph.get(Book).type, graph.get(teasers).type, graph.find('nothing')]).toEqual([
      'books',
      'teasers',
      undefined,
    ]);
    expect(graph.get('teasers').attributes.map(({ name, key }) => [name, key])).toEqual([
      ['headline', 'title'],
    ]);
    expect(() => Object.assign(graph.get(Book), { type: 'other' })).toThrow('read only');
  });
});

describe('separate input, stored and output models', () => {
  @Entity()
  class Account {
    @PrimaryKey() id!: number;
    @Property() firstName!: string;
    @Property() lastName!: string;
    @Property() source!: string;
  }

  const profiles = defineResource(Account, {
    type: 'profiles',
    endpoints: Endpoints.Query,
    attributes: { firstName: { name: 'name' } },
  });

  @Resource({ endpoints: Endpoints.Create })
  class Signup {
    @Id() id!: number;
    @Attr({ view: false }) @MinLength(3) fullName!: string;
    @HasOne(() => profiles, { set: false }) profile?: Account;
  }

  @ResourceService(Signup)
  class SignupService implements ICreateService<Signup> {
    constructor(@InjectService(Account) private readonly accounts: ICreateService<Account, Account>) {}

    async create(changes: Changes<Signup>, context: JsonApiContext): Promise<Signup> {
      const signup = changes.applyTo(new Signup());
      const [firstName, ...rest] = signup.fullName.split(' ');
      const values = changesOf(Account, { firstName, lastName: rest.join(' '), source: 'signup' });
      signup.profile = await this.accounts.create(values, context);
      signup.id = signup.profile.id;
      return signup;
    }
  }

  const app = useApp({
    entities: [Account],
    options: { resources: [profiles, Signup] },
    providers: [SignupService],
  });
  const signUp = (fullName) =>
    app.post('/signups?include=profile', { type: 'signups', attributes: { fullName } });

  it('take one shape, store another and show a third', async () => {
    const { status, body } = await signUp('Test User One');
    expect([status, body.data.attributes]).toEqual([201, undefined]);
    expect(body.included.map(({ type, attributes }) => [type, attributes])).toEqual([
      ['profiles', { name: 'Test' }],
    ]);
    expect(await app.sql('select last_name, source from $schema.account')).toEqual([
      { last_name: 'User One', source: 'signup' },
    ]);
    expect(await app.ids('/profiles')).toEqual(idsOf(body.included));
  });

  it('validate the input model', async () => {
    expect(pointersOf(await signUp('T'))).toEqual(['/data/attributes/fullName']);
    expect(await app.ids('/profiles')).toEqual([]);
  });
});
