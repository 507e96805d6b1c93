// Summaries, functions, views and the options of pages in the description, and whether the server agrees.
import { beforeAll, describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Definition, filters, HasMany, HasOne, Resource, ResourceDefinition } from 'jsonapi-for-nest';
import { createOpenApiDocument } from 'jsonapi-for-nest/openapi';
import { useApp } from '../support/app.js';
import { contractOf, examplesIn, faultsOf, operationsOf, resolved } from './validation.js';

@Entity()
@Resource({ maxPageNumber: 3 })
class Shop {
  @PrimaryKey() id!: number;
  @Attr() @Property() town!: string;
  @HasMany({ paging: false }) @OneToMany(() => Sale, 'shop') sales = new Collection<Sale>(this);
}

@Entity()
@Resource({ summaries: true })
class Sale {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'decimal', precision: 6, scale: 2 }) price!: string;
  @Attr() @Property() soldAt!: Date;
  @Attr() @Property({ type: 'json', nullable: true }) extra?: object | null;
  @Attr() @Property({ type: 'array' }) tags: string[] = [];
  @HasOne() @ManyToOne(() => Shop) shop!: Rel<Shop>;
}

/** It has nothing to add up, and a parameter of its own with one of the library's names. */
@Entity()
@Resource({ summaries: true })
class Visit {
  @PrimaryKey() id!: number;
}

@Definition(Visit)
class VisitDefinition extends ResourceDefinition<Visit> {
  override queryParameters() {
    return { groupBy: () => filters(Visit).none() };
  }
}

@Entity({ expression: "select * from (values ('North', 1), ('South', 2)) as regions(name, shops)" })
@Resource()
class Region {
  @Attr() @Property() name!: string;
  @Attr() @Property() shops!: number;
}

const app = useApp(
  {
    entities: [Shop, Sale, Visit, Region],
    providers: [VisitDefinition],
    options: {
      guardToMany: true,
      filterFunctions: { isBlank: { values: 0, sql: (field) => `${field} = ''` } },
      fieldFunctions: {
        trimmed: { sql: (field) => `btrim(${field})` },
        spread: { types: ['decimal'], aggregate: true, sql: (field) => `max(${field}) - min(${field})` },
      },
    },
    seed(em) {
      const shop = em.create(Shop, { town: 'Oslo' });
      for (const price of ['0.10', '0.20']) em.create(Sale, { price, soldAt: new Date('2025-02-03'), shop });
    },
  },
  { readOnly: true },
);

let document;
beforeAll(async () => void (document = await createOpenApiDocument(app.nest)));

const parametersAt = (path: string) =>
  document.paths[path].get.parameters.map((one) => resolved(document, one));
const parameter = (path: string, name: string) => parametersAt(path).find((one) => one.name === name);
const exampleIn = ({ description }) => /such as `(.*?)`/.exec(description)![1];
const namesIn = (text: string) => [...text.matchAll(/`(\w+)`/g)].map(([, name]) => name);

it('passes the OpenAPI validator', async () => {
  expect(await faultsOf(document)).toEqual([]);
});

it('has examples that work', async () => {
  for (const { path, queries } of examplesIn(document))
    for (const query of queries) await app.ids(app.origin + path.replace('{id}', '1'), query);
});

describe('a summary', () => {
  it('is described exactly where the server gives one', async () => {
    const paths = Object.keys(document.paths).filter((path) => document.paths[path].get);
    const given: string[] = [];
    for (const path of paths)
      if ((await app.get(app.origin + path.replace('{id}', '1'), { summaryOf: 'count()' })).ok)
        given.push(path);
    expect(given.sort()).toEqual(['/api/sales', '/api/shops/{id}/sales', '/api/visits']);
    expect(paths.filter((path) => parameter(path, 'summaryOf')).sort()).toEqual(given);
  });

  it('has examples that work, and an answer that fits', async () => {
    const [summaryOf, groupBy] = ['summaryOf', 'groupBy'].map((name) =>
      exampleIn(parameter('/api/sales', name)),
    );
    const answer = await app.get('/sales', { summaryOf, groupBy });
    expect(answer.body.meta.summary).toEqual({
      columns: ['month(soldAt)', 'count()', 'sum(price)'],
      rows: [['2025-02-01', 2, '0.30']],
    });
    const contract = contractOf(document);
    expect(contract.answerErrors(answer)).toEqual([]);
    delete answer.body.meta.summary.rows;
    expect(contract.answerErrors(answer)).not.toEqual([]);
  });

  it("leaves a parameter of the host's its name", () => {
    expect(parametersAt('/api/visits').filter(({ name }) => name === 'groupBy')).toMatchObject([
      { description: 'A filter or a sort of `visits`.' },
    ]);
    expect(exampleIn(parameter('/api/visits', 'summaryOf'))).toBe('count()');
  });
});

describe('functions', () => {
  it("are listed with the host's own, each where it may stand", () => {
    const namesFor = (name: string) => namesIn(parameter('/api/sales', name).description);
    expect(namesFor('filter')).toEqual(
      expect.arrayContaining(['matches', 'hasAll', 'isBlank', 'week', 'trimmed']),
    );
    expect(namesFor('sort')).toEqual(expect.arrayContaining(['length', 'trimmed', 'count', 'spread']));
    expect(namesFor('summaryOf')).toEqual(expect.arrayContaining(['avg', 'spread']));
    expect(namesFor('summaryOf')).not.toContain('trimmed');
    expect(namesFor('groupBy')).toEqual(expect.arrayContaining(['month', 'trimmed']));
  });

  it('are all known to the server', async () => {
    const [, tests] = /The tests are (.*?)\./.exec(parameter('/api/sales', 'filter').description)!;
    const refusalOf = async (name: string) =>
      (await app.get('/sales', { filter: `${name}(` })).body.errors[0].detail;
    expect(await refusalOf('madeUp')).toContain('no function');
    for (const name of namesIn(tests)) expect(await refusalOf(name)).not.toContain('no function');
  });

  it('name the columns of JSON and of arrays', () => {
    expect(parameter('/api/sales', 'filter').description).toMatch(/JSON of `extra`.* look in `tags`/);
    expect(parameter('/api/shops', 'filter').description).not.toMatch(/JSON|look in/);
  });
});

it('gives the highest page number, and says where there are no pages', async () => {
  expect(parameter('/api/shops', 'page[number]').schema.maximum).toBe(3);
  expect(parameter('/api/sales', 'page[number]').schema.maximum).toBeUndefined();
  expect(parameter('/api/shops/{id}/sales', 'page[size]').description).toContain('whole');
  expect(await app.ids('/shops/1/sales?page[size]=1')).toHaveLength(2);
});

it('describes a view as read-only, with a digest for its id', async () => {
  const { RegionAttributes, RegionResource, ...others } = document.components.schemas;
  expect(operationsOf(document).filter((name) => name.includes('regions'))).toEqual([
    'GET /api/regions',
    'GET /api/regions/{id}',
  ]);
  expect(Object.keys(others).filter((name) => /^Region.*(Create|Update|Operation)/.test(name))).toEqual([]);
  expect(RegionAttributes.properties.name.readOnly).toBe(true);
  expect(RegionResource.properties.id.description).toContain('digest');
  expect(contractOf(document).answerErrors(await app.get('/regions').expect(200))).toEqual([]);
});

it('says that an update must keep the members of a to-many', () => {
  const { ShopUpdateRelationships, ShopCreateRelationships } = document.components.schemas;
  expect(ShopUpdateRelationships.properties.sales.description).toContain('members-dropped');
  expect(ShopCreateRelationships.properties.sales.description).toBeUndefined();
});
