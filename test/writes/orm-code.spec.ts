// The user's constructors, entity hooks and subscribers see what will be stored, and what they leave is stored.
import { afterEach, describe, expect, it } from '@jest/globals';
import { Cascade, ChangeSetType, Collection } from '@mikro-orm/core';
import {
  AfterCreate,
  AfterDelete,
  AfterUpdate,
  BeforeCreate,
  BeforeDelete,
  BeforeUpdate,
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { ref, toMany, toOne } from '../support/client.js';
import { definitionOf, edit, refs, useTables } from './tables.js';

describe.each([false, true])(
  'a constructor with arguments, where forceEntityConstructor is %s',
  (forceEntityConstructor) => {
    @Entity()
    @Resource()
    class Shop {
      @PrimaryKey() id!: number;
      @Attr() @Property() name!: string;
      @HasMany() @OneToMany(() => Offer, 'shop') offers = new Collection(this);
    }
    @Entity()
    @Resource()
    class Offer {
      @PrimaryKey() id!: number;
      @Attr() @Property() title: string;
      @Attr() @Property() price: number;
      @Property() slug: string;
      @HasOne() @ManyToOne(() => Shop) shop: Shop;
      constructor(shop: Shop, title: string, price = 5) {
        [this.shop, this.title, this.price] = [shop, title, price];
        this.slug = `${shop?.name}/${title}/${price}`;
      }
    }
    const { app, effectOf } = useTables({
      entities: [Shop, Offer],
      orm: { forceEntityConstructor },
      rows: `insert into shop (name) values ('a'), ('b'); insert into offer (title, price, slug, shop_id) values ('old', 1, 'kept', 1)`,
    });
    const offer = (attributes, shop: object = ref('shops', 2)) => ({
      type: 'offers',
      attributes,
      relationships: { shop: { data: shop } },
    });

    it.each([
      [
        'gets attributes and links',
        () => app.post('/offers', offer({ title: 'hat', price: 9 })),
        ['201', '+offer(2,hat,9,b/hat/9,2)'],
      ],
      [
        'keeps the default of an argument that is not sent',
        () => app.post('/offers', offer({ title: 'hat' })),
        ['201', '+offer(2,hat,5,b/hat/5,2)'],
      ],
      [
        'gets a row that the batch has made',
        () =>
          app.atomic(
            { op: 'add', data: { type: 'shops', lid: 'c', attributes: { name: 'c' } } },
            { op: 'add', data: offer({ title: 'hat' }, { type: 'shops', lid: 'c' }) },
          ),
        ['200', '+offer(2,hat,5,c/hat/5,3)', '+shop(3,c)'],
      ],
      [
        'stores nothing without a required argument',
        () => app.post('/offers', offer({})),
        ['422 required-field'],
      ],
      [
        'derives nothing anew in an update',
        () => app.patch('/offers/1', edit('offers', 1, { title: 'new' })),
        ['200', '-offer(1,old,1,kept,1)', '+offer(1,new,1,kept,1)'],
      ],
      [
        'derives nothing anew in a child that moves',
        () => app.post('/shops/2/relationships/offers', refs('offers', 1)),
        ['204', '-offer(1,old,1,kept,1)', '+offer(1,old,1,kept,2)'],
      ],
    ])('%s', async (_name, request, effect) => {
      expect(await effectOf(request())).toEqual(effect);
    });
  },
);

describe('hooks', () => {
  /** What runs in this test, by `Class.event`. */
  let on = {};
  afterEach(() => void (on = {}));
  const fire = async (event, entity, em) =>
    void (await on[`${entity.constructor.name}.${event}`]?.(entity, em));

  @Entity({ abstract: true })
  abstract class Hooked {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: 'a' }) name!: string;
    @BeforeCreate() beforeCreate({ em }) {
      return fire('beforeCreate', this, em);
    }
    @BeforeUpdate() beforeUpdate({ em }) {
      return fire('beforeUpdate', this, em);
    }
    @BeforeDelete() beforeDelete({ em }) {
      return fire('beforeDelete', this, em);
    }
    @AfterCreate() afterCreate({ em }) {
      return fire('afterCreate', this, em);
    }
    @AfterUpdate() afterUpdate({ em }) {
      return fire('afterUpdate', this, em);
    }
    @AfterDelete() afterDelete({ em }) {
      return fire('afterDelete', this, em);
    }
  }
  @Entity()
  @Resource()
  class Blog extends Hooked {
    @HasMany() @OneToMany(() => Post, 'blog', { cascade: [Cascade.PERSIST, Cascade.REMOVE] }) posts =
      new Collection(this);
  }
  @Entity()
  @Resource()
  class Topic extends Hooked {
    @HasMany() @ManyToMany(() => Post, 'topics') posts = new Collection(this);
  }
  @Entity()
  @Resource()
  class Post extends Hooked {
    @HasOne() @ManyToOne(() => Blog, { nullable: true }) blog?: Blog;
    @HasMany() @ManyToMany({ entity: () => Topic, inversedBy: 'posts', pivotTable: 'tie' }) topics =
      new Collection(this);
  }
  const { app, effectOf } = useTables({
    entities: [Blog, Topic, Post],
    orm: {
      subscribers: [
        {
          async beforeFlush({ uow, em }) {
            for (const entity of [...uow.getPersistStack()]) await fire('beforeFlush', entity, em);
          },
          async onFlush({ uow, em }) {
            for (const { entity, type } of uow.getChangeSets())
              if (type !== ChangeSetType.DELETE) await fire('onFlush', entity, em);
          },
        },
      ],
    },
    providers: [Blog, Topic, Post].map((type) =>
      definitionOf(
        type,
        Object.fromEntries(
          ['onPrepareWrite', 'onWriting', 'onWritten'].map((hook) => [
            hook,
            (entity, { em }) => fire(hook, entity, em),
          ]),
        ),
      ),
    ),
    rows: `insert into blog (name) values ('a'), ('a'); insert into topic (name) values ('a'), ('a'); insert into post (blog_id) values (1), (null); insert into tie values (1, 1)`,
  });
  const create = (relationships?) =>
    app.post('/posts', { type: 'posts', attributes: { name: 'b' }, relationships });
  const update = (relationships?) => app.patch('/posts/1', edit('posts', 1, { name: 'b' }, relationships));

  /** As a subscriber must, it tells the unit of work about a change in `onFlush`. */
  const changing = (event, change) => ({
    [`Post.${event}`]: async (post, em) => {
      await change(post, em);
      if (event === 'onFlush') em.getUnitOfWork().recomputeSingleChangeSet(post);
    },
  });

  describe.each([
    ...['onWriting', 'beforeFlush', 'onFlush', 'beforeCreate'].map(
      (event) => [event, 'create', create, ['201'], 3] as const,
    ),
    ...['onWriting', 'beforeFlush', 'onFlush', 'beforeUpdate'].map(
      (event) => [event, 'update', update, ['200', '-post(1,a,1)'], 1] as const,
    ),
  ])('%s in a %s', (event, _verb, request, start, id) => {
    it('has its value stored and answered', async () => {
      on = changing(event, (post) => (post.name = post.name.toUpperCase()));
      const { body } = await request({ blog: toOne('blogs', 2) });
      expect([body.data.attributes, await app.sql(`select name from $schema.post where id = ${id}`)]).toEqual(
        [{ name: 'B' }, [{ name: 'B' }]],
      );
    });

    it('has its link stored in place of the one that was sent', async () => {
      on = changing(event, (post, em) => (post.blog = em.getReference(Blog, 2)));
      expect(await effectOf(request({ blog: { data: null } }))).toEqual([...start, `+post(${id},b,2)`]);
    });

    it('can take back the link that was sent', async () => {
      on = changing(event, (post) => (post.blog = null));
      expect(await effectOf(request({ blog: toOne('blogs', 2) }))).toEqual([...start, `+post(${id},b,)`]);
    });

    it('sees the members that were sent', async () => {
      let seen;
      on = { [`Post.${event}`]: async (post) => (seen = (await post.topics.load()).getIdentifiers()) };
      await request({ topics: toMany('topics', 2) });
      expect([seen, await app.sql(`select topic_id from $schema.tie where post_id = ${id}`)]).toEqual([
        [2],
        [{ topic_id: 2 }],
      ]);
    });
  });

  it.each(['onWriting', 'beforeFlush', 'onWritten'])(
    'has the members stored that %s adds and removes',
    async (event) => {
      on = {
        [`Post.${event}`]: async (post, em) => {
          on = {};
          (await post.topics.load()).set([em.create(Topic, { name: 'made' })]);
        },
      };
      expect(await effectOf(update({ topics: toMany('topics', 1, 2) }))).toEqual([
        '200',
        '-post(1,a,1)',
        '-tie(1,1)',
        '+post(1,b,1)',
        '+tie(1,3)',
        '+topic(3,made)',
      ]);
    },
  );

  it.each(['onWriting', 'beforeFlush'])(
    'stores once a link that both the request and %s add',
    async (event) => {
      on = { [`Post.${event}`]: async (post, em) => post.topics.add(await em.findOne(Topic, 2)) };
      expect(await effectOf(update({ topics: toMany('topics', 1, 2) }))).toEqual([
        '200',
        '-post(1,a,1)',
        '+post(1,b,1)',
        '+tie(1,2)',
      ]);
      expect(await effectOf(create({ topics: toMany('topics', 1, 2) }))).toEqual([
        '201',
        '+post(3,b,)',
        '+tie(3,1)',
        '+tie(3,2)',
      ]);
    },
  );

  it('stores the members that beforeCreate adds to those that were sent', async () => {
    on = { 'Post.beforeCreate': (post, em) => post.topics.add(em.getReference(Topic, 2)) };
    expect(await effectOf(create({ topics: toMany('topics', 1) }))).toEqual([
      '201',
      '+post(3,b,)',
      '+tie(3,1)',
      '+tie(3,2)',
    ]);
  });

  it('does not delete a child that a hook has moved away from its deleted parent', async () => {
    on = {
      'Blog.onWriting': async (blog, em) => {
        for (const post of await blog.posts.loadItems()) post.blog = em.getReference(Blog, 2);
      },
    };
    expect(await effectOf(app.delete('/blogs/1'))).toEqual([
      '204',
      '-blog(1,a)',
      '-post(1,a,1)',
      '+post(1,a,2)',
    ]);
  });

  it('stores the link that beforeUpdate gives a child in place of the removed one', async () => {
    on = { 'Post.beforeUpdate': (post, em) => (post.blog ??= em.getReference(Blog, 2)) };
    expect(await effectOf(app.patch('/blogs/1/relationships/posts', []))).toEqual([
      '204',
      '-post(1,a,1)',
      '+post(1,a,2)',
    ]);
  });

  describe.each([
    ['Blog', 'blogs', 'posts'],
    ['Topic', 'topics', 'posts'],
    ['Post', 'posts', 'topics'],
  ])('of a %s', (owner, type, name) => {
    const path = `/${type}/1/relationships/${name}`;
    const writes = [
      ['added to', () => app.post(path, refs(name, 2)), [1, 2]],
      ['removed from', () => app.delete(path, refs(name, 1)), []],
      ['replaced', () => app.patch(path, refs(name, 2)), [2]],
    ] as const;

    describe.each(['is not loaded', 'was loaded before'])('whose collection %s', (state) => {
      it.each(writes)('see it as it will be when it is %s', async (_verb, request, ids) => {
        const seen: unknown[] = [];
        const look = async (entity) =>
          entity.id === 1 && seen.push((await entity[name].load()).getIdentifiers().sort());
        on = {
          [`${owner}.onPrepareWrite`]: (entity) => state !== 'is not loaded' && entity[name].load(),
          [`${owner}.onWriting`]: look,
          [`${owner}.onWritten`]: look,
        };
        await request().expect(204);
        expect([...seen, await app.ids(`/${type}/1/${name}`)]).toEqual([ids, ids, ids.map(String)]);
      });
    });

    it('can take back a member that the request adds', async () => {
      on = {
        [`${owner}.onWriting`]: async (entity) =>
          entity.id === 1 && (await entity[name].load()).remove(({ id }) => id === 2),
      };
      expect(await effectOf(app.post(path, refs(name, 2)))).toEqual(['204']);
    });

    it('can put back a member that the request drops', async () => {
      on = {
        [`${owner}.onWriting`]: async (entity, em) =>
          entity.id === 1 &&
          (await entity[name].load()).add(await em.findOne(owner === 'Post' ? Topic : Post, 1)),
      };
      await app.patch(path, refs(name, 2)).expect(204);
      expect(await app.ids(`/${type}/1/${name}`)).toEqual(['1', '2']);
    });
  });

  it.each([
    ['a to-one', () => app.patch('/posts/2/relationships/blog', ref('blogs', 1)), Blog, [1, 2]],
    ['a to-one that leaves', () => app.patch('/posts/1/relationships/blog', ref('blogs', 2)), Blog, []],
    ['a many-to-many', () => app.post('/posts/2/relationships/topics', refs('topics', 1)), Topic, [1, 2]],
    ['a many-to-many that leaves', () => app.patch('/posts/1/relationships/topics', []), Topic, []],
  ])('see the far end of %s up to date once it is written', async (_name, request, type, ids) => {
    let far, seen;
    on = {
      'Post.onPrepareWrite': async (_post, em) => (far = await em.findOne(type, 1, { populate: ['posts'] })),
      'Post.onWritten': () => (seen = far.posts.getIdentifiers().sort()),
    };
    await request().expect(204);
    expect(seen).toEqual(ids);
  });

  it.each([
    ['a create', () => create(), ['beforeCreate', 'afterCreate']],
    [
      'a child that is added',
      () => app.post('/blogs/1/relationships/posts', refs('posts', 2)),
      ['beforeUpdate', 'afterUpdate'],
    ],
    [
      'a child that is removed',
      () => app.patch('/blogs/1/relationships/posts', []),
      ['beforeUpdate', 'afterUpdate'],
    ],
    ['a cascade', () => app.delete('/blogs/1'), ['beforeDelete', 'afterDelete']],
    ['a write that changes nothing', () => app.patch('/posts/1', edit('posts', 1, { name: 'a' })), []],
  ])('of the entity run once for %s', async (_name, request, events) => {
    const seen: string[] = [];
    for (const event of ['Create', 'Update', 'Delete'].flatMap((verb) => [`before${verb}`, `after${verb}`]))
      on[`Post.${event}`] = () => seen.push(event);
    expect([(await request()).ok, seen]).toEqual([true, events]);
  });
});
