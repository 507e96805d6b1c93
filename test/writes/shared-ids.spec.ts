// An id that is unique only within a tenant finds a row. Everything after that goes by the primary key.
import { describe, expect, it } from '@jest/globals';
import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, filters, HasMany, HasOne, Id, Resource } from 'jsonapi-for-nest';
import { idsOf, ref, toMany, toOne } from '../support/client.js';
import { definitionOf, edit, refs, useTables } from './tables.js';

function shop(hooks: object) {
  @Entity()
  @Resource()
  class Brand {
    @PrimaryKey() id!: number;
    @Property() tenant!: number;
    @Id() @Property() slug!: string;
  }

  @Entity()
  @Resource()
  class Product {
    @PrimaryKey() id!: number;
    @Attr() @Property() tenant!: number;
    @Id() @Property() slug!: string;
    @Attr() @Property() name!: string;
    @HasMany() @ManyToMany(() => Brand) brands = new Collection<Brand>(this);
    @HasMany({ dependent: true }) @OneToMany(() => Review, 'product') reviews = new Collection<object>(this);
  }

  @Entity()
  @Resource()
  class Review {
    @PrimaryKey() id!: number;
    @HasOne() @ManyToOne(() => Product, { nullable: true, deleteRule: 'no action' }) product;
  }

  const ofTenant = (type) => ({
    ...hooks,
    onAuthorize: ({ user }) => ({ view: user === 'staff' || filters<Brand>(type).equals('tenant', user) }),
  });
  return useTables({
    entities: [Brand, Product, Review],
    providers: [
      definitionOf(Product, ofTenant(Product)),
      definitionOf(Brand, ofTenant(Brand)),
      definitionOf(Review, hooks),
    ],
    rows: `insert into product (tenant, slug, name) values (1, 'anvil', 'Theirs'), (2, 'anvil', 'Ours'), (3, 'anvil', 'Third'), (2, 'rope', 'Rope');
      insert into brand (tenant, slug) values (1, 'acme'), (2, 'acme'), (3, 'acme'), (1, 'best'), (2, 'best');
      insert into product_brands values (1, 1), (2, 2), (3, 3), (4, 2);
      insert into review (product_id) values (1), (2), (3), (null)`,
  });
}

describe.each([
  ['with no hook', {}],
  ['with a hook', { onWriting() {} }],
])("one tenant's anvil, %s,", (_hooks, hooks) => {
  const { app, effectOf } = shop(hooks);
  const api = () => app.as(2);
  const rename = (id: string) => edit('products', id, { name: 'New' });

  it.each([
    [
      'is updated',
      () => api().patch('/products/anvil', rename('anvil')),
      ['200', '-product(2,2,anvil,Ours)', '+product(2,2,anvil,New)'],
    ],
    [
      'is updated in a batch',
      () => api().atomic(...['anvil', 'rope'].map((id) => ({ op: 'update', data: rename(id) }))),
      [
        '200',
        '-product(2,2,anvil,Ours)',
        '-product(4,2,rope,Rope)',
        '+product(2,2,anvil,New)',
        '+product(4,2,rope,New)',
      ],
    ],
    [
      'is deleted with its dependents and links',
      () => api().delete('/products/anvil'),
      ['204', '-product(2,2,anvil,Ours)', '-product_brands(2,2)', '-review(2,2)'],
    ],
    [
      'becomes the target of a link',
      () => api().patch('/reviews/4', edit('reviews', 4, {}, { product: toOne('products', 'anvil') })),
      ['200', '-review(4,)', '+review(4,2)'],
    ],
    [
      'has its children replaced',
      () => api().patch('/products/anvil/relationships/reviews', refs('reviews', 4)),
      ['204', '-review(2,2)', '-review(4,)', '+review(2,)', '+review(4,2)'],
    ],
    [
      'has its many-to-many replaced',
      () =>
        api().patch('/products/anvil', edit('products', 'anvil', {}, { brands: toMany('brands', 'best') })),
      ['200', '-product_brands(2,2)', '+product_brands(2,5)'],
    ],
  ])('%s alone', async (_case, send, effect) => {
    expect(await effectOf(send())).toEqual(effect);
  });

  it('does not vouch for a new one of another tenant', async () => {
    const data = { ...ref('products', 'anvil'), attributes: { tenant: 4, name: 'Planted' } };
    expect(await effectOf(api().post('/products', data))).toEqual(['403 result-hidden']);
  });

  it('shows only its own members', async () => {
    expect(await api().ids('/products/anvil/reviews')).toEqual(['2']);
    const { body } = await api().get('/products?include=reviews,brands').expect(200);
    expect(idsOf(body.included).sort()).toEqual(['2', 'acme']);
  });

  it('is not written for a caller who sees several', async () => {
    const staff = app.as('staff');
    expect(await effectOf(staff.patch('/products/anvil', rename('anvil')))).toEqual(['409 ambiguous-id']);
    const linking = staff.patch('/reviews/4/relationships/product', ref('products', 'anvil'));
    expect(await effectOf(linking)).toEqual(['409 ambiguous-id']);
  });
});
