import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import {
  Attr,
  defineResource,
  Endpoints,
  HasMany,
  HasOne,
  Id,
  type ILinkBuilder,
  LinkBuilder,
  type NamingOptions,
  type ProposedLink,
  Resource,
} from 'jsonapi-for-nest';
import { ref, toOne } from '../support/client.js';
import { withApp } from '../support/with-app.js';

@Entity()
@Resource()
class SalesPerson {
  @PrimaryKey() id!: number;
  @Attr() @Property() firstName!: string;
  @HasOne() @ManyToOne(() => SalesPerson, { nullable: true }) lineManager?: Rel<SalesPerson>;
}

@Entity()
@Resource({ type: 'firms', path: 'companies' })
class Company {
  @PrimaryKey() id!: number;
  @Id() @Property({ unique: true }) slug!: string;
  @HasMany({ path: 'workers' })
  @OneToMany(() => Employee, (employee) => employee.company)
  employees = new Collection<Employee>(this);
}

@Entity()
@Resource()
class Employee {
  @PrimaryKey() id!: number;
  @HasOne() @ManyToOne(() => Company, { nullable: true }) company?: Rel<Company>;
}

const staff = {
  entities: [Company, Employee],
  async seed(em) {
    await em.insert(Company, { slug: 'acme' });
    await em.insertMany(Employee, [{ company: 1 }, { company: 1 }, { company: null }]);
  },
};

describe('naming', () => {
  const shout = (name: string) => name.toUpperCase();

  // The type, the collection's path, the attribute, the relationship and its path.
  it.each<[NamingOptions, string]>([
    [{}, 'salesPeople salesPeople firstName lineManager lineManager'],
    [
      { types: 'PascalCase', fields: 'PascalCase' },
      'SalesPeople SalesPeople FirstName LineManager LineManager',
    ],
    [
      { types: 'kebab-case', fields: 'kebab-case' },
      'sales-people sales-people first-name line-manager line-manager',
    ],
    [{ fields: 'snake_case' }, 'salesPeople salesPeople first_name line_manager line_manager'],
    [{ paths: 'snake_case' }, 'salesPeople sales_people firstName lineManager line_manager'],
    [
      { types: shout, fields: shout, paths: 'kebab-case' },
      'SALESPEOPLE sales-people FIRSTNAME LINEMANAGER line-manager',
    ],
    [{ plural: false }, 'salesPerson salesPerson firstName lineManager lineManager'],
    [{ plural: { types: false } }, 'salesPerson salesPeople firstName lineManager lineManager'],
    [{ plural: { paths: false } }, 'salesPeople salesPerson firstName lineManager lineManager'],
    [{ plurals: { SalesPerson: 'SalesStaff' } }, 'salesStaff salesStaff firstName lineManager lineManager'],
  ])('%j gives %s', (naming, names) =>
    withApp({ entities: [SalesPerson], options: { naming } }, async (app) => {
      const [type, path, attribute, relationship, segment] = names.split(' ');
      await app.post(`/${path}`, { type, attributes: { [attribute]: 'Boss' } });
      const sent = {
        type,
        attributes: { [attribute]: 'New' },
        relationships: { [relationship]: toOne(type, 1) },
      };
      const { data } = (await app.post(`/${path}`, sent)).body;
      expect(data).toMatchObject(sent);
      const { related } = data.relationships[relationship].links;
      expect(related).toBe(`${app.origin}/api/${path}/2/${segment}`);
      expect((await app.get(related)).body.data.id).toBe('1');

      const query = {
        filter: `equals(${relationship}.${attribute},'Boss')`,
        sort: attribute,
        include: relationship,
        [`fields[${type}]`]: attribute,
      };
      expect(await app.ids(`/${path}`, query)).toEqual(['2']);
      const { errors } = (await app.post(`/${path}`, { type })).body;
      expect(errors[0].source.pointer).toBe(`/data/attributes/${attribute}`);
    }),
  );

  it('always takes the kebab-case spelling of a path, and links to its own', () =>
    withApp(
      { entities: [SalesPerson], seed: (em) => em.insert(SalesPerson, { firstName: 'A' }) },
      async (app) => {
        expect((await app.get('/sales-people/1')).body.data.links.self).toBe(
          `${app.origin}/api/salesPeople/1`,
        );
        expect((await app.get('/sales-people/1/relationships/line-manager')).body.data).toBeNull();
      },
    ));

  it("gives way to a resource's own type, path, id and URL segment", () =>
    withApp(staff, async (app) => {
      const { data } = (await app.get('/companies/acme?include=employees')).body;
      expect(data).toMatchObject(ref('firms', 'acme'));
      const { self, related } = data.relationships.employees.links;
      expect([self, related]).toEqual(
        ['relationships/workers', 'workers'].map((end) => `${data.links.self}/${end}`),
      );
      expect((await app.post(self, [ref('employees', 3)])).status).toBe(204);
      expect(await app.ids(related)).toEqual(['1', '2', '3']);
      expect((await app.get('/employees/3')).body.data.relationships.company.data).toEqual(
        ref('firms', 'acme'),
      );
      for (const path of ['/firms', '/companies/1', '/companies/acme/employees'])
        expect((await app.get(path)).status).toBe(404);
    }));

  it('takes a path of several segments', () => {
    const resources = [Company, defineResource(Employee, { path: 'hr/people' })];
    return withApp({ ...staff, options: { resources } }, async (app) => {
      expect((await app.get('/hr/people/1')).body.data.links.self).toBe(`${app.origin}/api/hr/people/1`);
      expect((await app.send('put', '/hr/people/1')).status).toBe(405);
    });
  });
});

/** Every link in a value, by its place. */
function linksIn(value, place = ''): Record<string, string> {
  const entries = Object.entries(value ?? {}).flatMap(([name, member]) =>
    name === 'links'
      ? Object.entries(member).flatMap(([kind, href]) => (href ? [[place + kind, href]] : []))
      : typeof member === 'object'
        ? Object.entries(linksIn(member, /^\d|^relationships$/.test(name) ? place : `${place}${name}.`))
        : [],
  );
  return Object.fromEntries(entries);
}
const firstPage = async (app) => linksIn((await app.get('/employees?page[size]=1')).body);

describe('which links are sent', () => {
  const [PAGING, RELATIONSHIP] = [
    ['first', 'last', 'next'],
    ['data.company.related', 'data.company.self'],
  ];
  const ALL = ['self', 'data.self', ...PAGING, ...RELATIONSHIP];

  it.each([
    [{}, {}, []],
    [{ document: false }, {}, ['self']],
    [{ paging: false }, {}, PAGING],
    [{ resource: false }, {}, ['data.self']],
    [{ relationship: false }, {}, RELATIONSHIP],
    [{ relationship: { self: false } }, {}, ['data.company.self']],
    [{}, { links: { resource: false, paging: false } }, ['data.self', ...PAGING]],
    [{ resource: false, relationship: false }, { links: { resource: true } }, RELATIONSHIP],
    [{}, { relationships: { company: { links: false } } }, RELATIONSHIP],
    [
      { relationship: false },
      { relationships: { company: { links: { related: true } } } },
      ['data.company.self'],
    ],
    [{}, { endpoints: Endpoints.GetAll | Endpoints.GetSecondary }, ['data.self', 'data.company.self']],
  ])('%j for all and %j for one leave out %j', (links, own, missing) =>
    withApp(
      { ...staff, options: { links, resources: [Company, defineResource(Employee, own)] } },
      async (app) => {
        expect(Object.keys(await firstPage(app)).sort()).toEqual(
          ALL.filter((one) => !missing.includes(one)).sort(),
        );
      },
    ),
  );
});

describe('the form of links', () => {
  it.each([
    [{ relative: true }, '/api'],
    [{ baseUrl: 'https://example.com/shop/' }, 'https://example.com/shop/api'],
  ])('with %j all start with %s', (links, start) =>
    withApp({ ...staff, options: { links } }, async (app) => {
      const { location } = (await app.post('/employees', { type: 'employees' })).headers;
      const home = (await app.get('')).body;
      const all = [
        location,
        home.links.self,
        ...Object.values({ ...home.meta.resources, ...(await firstPage(app)) }),
      ];
      expect(all.map((href) => href.slice(0, start.length))).toEqual(Array(11).fill(start));
    }),
  );

  it("canonical ones lead to the target's own endpoint", () =>
    withApp({ ...staff, options: { links: { style: 'canonical' } } }, async (app) => {
      const related = async (path) =>
        Object.values((await app.get(path)).body.data.relationships)[0].links.related;
      const [company, employees] = [await related('/employees/1'), await related('/companies/acme')];
      expect(company).toBe(`${app.origin}/api/companies/acme`);
      expect(decodeURI(employees)).toBe(`${app.origin}/api/employees?filter[company]=acme`);
      expect(await app.ids(employees)).toEqual(['1', '2']);
      expect(await related('/employees/3')).toBe(`${app.origin}/api/employees/3/company`);
    }));

  it('describedBy adds the link to a description', () =>
    withApp({ ...staff, options: { links: { describedBy: '/openapi.json' } } }, async (app) => {
      expect((await firstPage(app)).describedby).toBe(`${app.origin}/openapi.json`);
    }));
});

describe('a link builder', () => {
  @LinkBuilder()
  class GatewayLinks implements ILinkBuilder {
    build({ kind, href }: ProposedLink): string | undefined {
      return kind === 'relationship' ? undefined : href.replace('/api', '/gateway');
    }
  }

  it('has the last word on every link', () =>
    withApp({ ...staff, providers: [GatewayLinks], options: { links: { relative: true } } }, async (app) => {
      expect(await firstPage(app)).toEqual({
        ...Object.fromEntries(
          ['self', 'first', 'next', 'last'].map((kind) => [
            kind,
            expect.stringMatching(/^\/gateway\/employees\?/),
          ]),
        ),
        'data.self': '/gateway/employees/1',
        'data.company.related': '/gateway/employees/1/company',
      });
      expect((await app.get('')).body.meta.resources.firms).toBe('/gateway/companies');
      expect((await app.post('/employees', { type: 'employees' })).headers.location).toBe(
        '/gateway/employees/4',
      );
      expect(linksIn((await app.get('/employees/1/relationships/company')).body)).toMatchObject({
        related: '/gateway/employees/1/company',
      });
    }));
});
