// What shapes a list: subtypes in a sort, the bounds of paging, a default filter, and lists of ids.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import {
  Attr,
  Definition,
  type FilterExpression,
  filters,
  HasMany,
  HasOne,
  Resource,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import { startApp, useApp } from '../support/app.js';
import { idsOf } from '../support/client.js';
import { detailOf, problemsOf } from '../support/problems.js';
import { tableOf } from './shop.js';

describe.each([
  ['one table', { discriminatorColumn: 'kind', abstract: true }],
  ['a table for each type', { inheritance: 'tpt' }],
])('a mixed collection in %s', (_name, inheritance) => {
  @Entity()
  @Resource({ exposeAll: true })
  class Toy {
    @PrimaryKey() id!: number;
    @Property() name!: string;
    @ManyToOne(() => Pet, { nullable: true }) maker?: Rel<Pet>;
  }
  @Entity(inheritance)
  @Resource({ summaries: true })
  class Pet {
    @PrimaryKey() id!: number;
    @Property() chip!: number;
  }
  @Entity()
  @Resource()
  class Cat extends Pet {
    @Attr() override chip: number = 0;
    @Attr() @Property() lives!: number;
    @Attr() @Property() age!: number;
    @Attr() @Property({ type: 'integer', fieldName: 'cat_size', nullable: true }) size?: number;
    @Attr({ sort: false }) @Property({ type: 'integer', nullable: true }) mood?: number;
    @HasOne() @ManyToOne(() => Toy, { nullable: true }) favourite?: Rel<Toy>;
    @HasMany() @ManyToMany(() => Toy) toys = new Collection<Toy>(this);
  }
  @Entity()
  @Resource()
  class Dog extends Pet {
    @Attr() @Property() age!: number;
    @Attr({ name: 'size' }) @Property({ type: 'text', nullable: true }) build?: string;
  }
  @Definition(Cat)
  class Cats extends ResourceDefinition<Cat> {
    override onAuthorize({ user }) {
      return user ? { fields: { lives: { view: filters(Cat).equals('lives', 9) } } } : {};
    }
  }
  async function seed(em) {
    const [ball, wool] = ['ball', 'wool'].map((name, at) => em.create(Toy, { id: at + 1, name }));
    const first = em.create(Cat, { id: 1, chip: 9, lives: 9, age: 1, favourite: wool, toys: [ball] });
    const dog = em.create(Dog, { id: 2, chip: 1, age: 2 });
    em.create(Cat, { id: 3, chip: 5, lives: 2, age: 3, favourite: ball, toys: [ball, wool] });
    await em.flush();
    [ball.maker, wool.maker] = [dog, first];
  }
  const app = useApp({ entities: [Toy, Pet, Cat, Dog], seed, providers: [Cats] }, { readOnly: true });

  it.each([
    ['lives', '312'],
    ['-lives', '213'],
    ['-count(toys)', '312'],
    ['count(toys)', '213'],
    ['favourite.name', '312'],
    ['upper(favourite.name)', '312'],
    ['-age', '321'],
    ['chip', '312'],
  ])('sorts by %s, which not every subtype has', async (sort, ids) => {
    expect((await app.ids('/pets', { sort })).join('')).toBe(ids);
    const paged = [];
    for (let next = `/pets?sort=${sort}&page[size]=1&page[after]=`; next;) {
      const { body } = await app.get(next).expect(200);
      paged.push(...idsOf(body.data));
      ({ next } = body.links);
    }
    expect(paged.join('')).toBe(ids);
  });

  it('does so behind a to-one, and under the rules of the subtype', async () => {
    expect(await app.ids('/toys?sort=maker.lives')).toEqual(['2', '1']);
    expect(await app.as('guest').ids('/pets?sort=lives')).toEqual(['1', '2', '3']);
  });

  it('refuses fields that cannot be sorted, or not together', async () => {
    expect(await detailOf(app.get('/pets?sort=mood'))).toMatch(/cannot be used to sort/);
    expect(await detailOf(app.get('/pets?sort=size'))).toMatch(/cannot be sorted together/);
  });

  it('has a summary of its own for each subtype', async () => {
    expect(await tableOf(app.get('/pets?summaryOf=count()'))).toEqual([[3]]);
    expect(await tableOf(app.get('/cats?summaryOf=count(),sum(age)'))).toEqual([[2, 4]]);
  });
});

@Entity()
@Resource({ exposeAll: true })
class Board {
  @PrimaryKey() id!: number;
  @HasMany({ paging: false }) @OneToMany(() => Note, (note) => note.board) notes = new Collection<Note>(this);
}

@Entity()
@Resource({ exposeAll: true, summaries: true, pageSize: 2, maxPageSize: 6, maxPageNumber: 2 })
class Note {
  @PrimaryKey() id!: number;
  @Property() archived!: boolean;
  @Property() text!: string;
  @ManyToOne(() => Board) board!: Rel<Board>;
}

@Definition(Note)
class NoteDefinition extends ResourceDefinition<Note> {
  override onApplyListFilter(existing: FilterExpression<Note> | undefined) {
    const where = filters(Note);
    return existing ?? where.equals('archived', false);
  }
}

function seed(em) {
  const board = em.create(Board, { id: 1 });
  for (let id = 1; id <= 8; id++) em.create(Note, { id, archived: id === 1, text: `note ${id}`, board });
}

const app = useApp({ entities: [Board, Note], seed, providers: [NoteDefinition] }, { readOnly: true });
const ids = async (path: string) => (await app.ids(path)).join('');

describe('a default filter', () => {
  it('shapes lists and summaries, until the client asks for something else', async () => {
    expect(await ids('/notes')).toBe('23');
    expect(await ids('/notes?filter[archived]=true')).toBe('1');
    expect(await tableOf(app.get('/notes?summaryOf=count()'))).toEqual([[7]]);
    expect(idsOf((await app.get('/boards/1?include=notes')).body.included)).not.toContain('1');
  });

  it('hides nothing', async () => {
    await app.get('/notes/1').expect(200);
    await app.patch('/notes/1', { type: 'notes', id: '1', attributes: { text: 'note 1' } }).expect(200);
    expect(await ids("/boards?filter=has(notes,equals(archived,'true'))")).toBe('1');
  });
});

describe('the highest page number', () => {
  it('bounds numbers and offsets, and no cursor', async () => {
    expect(await problemsOf(app.get('/notes?page[number]=3'))).toEqual(['400 invalid-query page[number]']);
    expect(await problemsOf(app.get('/notes?page[offset]=3'))).toEqual(['400 invalid-query page[offset]']);
    expect(await ids('/notes?page[offset]=2')).toBe('45');
    const after = async (link) => (await app.get(link)).body.links.next;
    expect(await ids(await after(await after('/notes?page[after]=')))).toBe('67');
  });

  it('leaves out the links that would lead beyond it', async () => {
    expect(Object.keys((await app.get('/notes')).body.links)).toEqual(['self', 'first', 'next']);
    expect(Object.keys((await app.get('/notes?page[number]=2')).body.links)).toEqual([
      'self',
      'first',
      'prev',
    ]);
  });
});

it.each(['notes', 'notes?page[size]=1&page[number]=2', 'relationships/notes'])(
  'a to-many with no paging comes whole at %s',
  async (end) => {
    const { body } = await app.get(`/boards/1/${end}`);
    expect([idsOf(body.data).join(''), body.meta.total, Object.keys(body.links).includes('first')]).toEqual([
      '2345678',
      7,
      false,
    ]);
  },
);

it('a to-many with no paging is included whole, and its summary is still paged', async () => {
  expect((await app.get('/boards?include=notes&page[size]=notes:1')).body.included).toHaveLength(7);
  expect(await tableOf(app.get('/boards/1/notes?groupBy=id'))).toEqual([['2'], ['3']]);
});

describe('a filter that lists ids', () => {
  it.each([
    'filter[id]=2,3,4',
    'filter[id]=2&filter[id]=3&filter[id]=4',
    'filter[id][]=2&filter[id][]=3&filter[id][]=4',
    'filter[id][0]=2&filter[id][1]=3&filter[id][2]=4',
    'filter[id][in]=2,3,4',
    'filter[id]=in:1,2,3,4&filter[archived]=false',
    "filter=any(id,'2','3','4')",
    "filter=isType(notes,any(id,'2','3','4'))",
    "filter=or(equals(id,'2'),any(id,'3','4'))",
    "filter=equals(id,'2')&filter=equals(id,'3')&filter=equals(id,'4')",
  ])('gives them all as %s', async (query) => {
    expect(await ids(`/notes?${query}`)).toBe('234');
  });

  it('stops at the largest page, and leads on from there', async () => {
    const { body } = await app.get('/notes?filter[id]=1,2,3,4,5,6,7,8');
    expect([idsOf(body.data).join(''), await ids(body.links.next)]).toEqual(['123456', '78']);
  });

  it.each([
    'filter[id]=2,3,4&page[size]=2',
    'filter[id][nin]=1,7,8',
    "filter=or(any(id,'2','3','4'),equals(archived,'false'))",
  ])('is paged as usual with %s', async (query) => {
    expect(await ids(`/notes?${query}`)).toBe('23');
  });
});

it('takes include[] as include, also for the parameters that shape it', async () => {
  const { body } = await app.get(
    "/boards?filter[notes]=equals(id,'5')&include[]=notes&include[1]=notes.board",
  );
  expect(idsOf(body.included)).toEqual(['5']);
  expect(await problemsOf(app.get('/boards?include[notes]=board'))).toEqual([
    '400 invalid-query include[notes]',
  ]);
});

it("leaves an app's own parameters and functions their names", async () => {
  @Definition(Note)
  class Own extends ResourceDefinition<Note> {
    override queryParameters() {
      return { groupBy: (id) => filters(Note).equals('id', id) };
    }
  }
  const endsIn = { sql: (field, value) => `right(${field}, 1) = ${value}` };
  const options = {
    filterFunctions: { matches: endsIn, hasAny: endsIn, length: endsIn },
    ignoreUnknownParameters: true,
  };
  const own = await startApp({ entities: [Board, Note], seed, providers: [Own], options });
  try {
    expect(await own.ids('/notes?groupBy=4')).toEqual(['4']);
    expect(await own.ids('/boards?groupBy=4&summaryOf=x')).toEqual(['1']);
    for (const name of Object.keys(options.filterFunctions))
      expect(await own.ids(`/notes?filter=${name}(text,'5')`)).toEqual(['5']);
    expect(await own.ids("/notes?filter=matches(text,'note')")).toEqual([]);
  } finally {
    await own.close();
  }
});

it('stops start-up for a wrong language, page number or function', async () => {
  @Entity()
  @Resource({ maxPageNumber: 0 })
  class Wrong {
    @PrimaryKey() id!: number;
    @Attr({ language: "it's" }) @Property() text!: string;
  }
  await expect(
    startApp({ entities: [Wrong], options: { fieldFunctions: { count: { returns: 'word' } } } }),
  ).rejects.toThrow(
    /(?=.*highest page number 0)(?=.*has the language)(?=.*cannot have this name)(?=.*does nothing)(?=.*cannot be 'word')/s,
  );
});
