// https://jsonapi.org/format/1.1/#fetching-filtering
import { describe, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop, Review } from '../support/bookshop.js';
import { detailOf, problemsOf } from '../support/problems.js';

/** The reviews 4 to 12, all of book 2. */
const TEXTS = ['100%', 'a_b', 'a\\b', "it's", 'one, two', 'note: gt:1', '', 'null', 'has(it)'];

async function seed(em) {
  await bookshop.seed(em);
  await em.insertMany(
    Review,
    TEXTS.map((text) => ({ text, stars: 1, book: 2 })),
  );
}
const app = useApp({ ...bookshop, seed }, { readOnly: true });
const matching = async (path: string, query?) => (await app.ids(path, query)).join(' ');

describe('an expression', () => {
  it.each([
    ["equals(title,'Orbits')", '2'],
    ["equals(title,'orbits')", ''],
    ["equals(id,'3')", '3'],
    ["equals(price,'12.5')", '1 3'],
    ["lessThan(pages,'180')", '4'],
    ["lessOrEqual(pages,'180')", '2 4'],
    ["greaterThan(price,'8')", '1 3'],
    ["greaterOrEqual(price,'8')", '1 2 3'],
    ["greaterThan(title,'O')", '1 2'],
    ["equals(publishedAt,'2020-05-01T12:00:00+02:00')", '1'],
    ["equals(publishedAt,'2021-01-15')", '2'],
    ["lessThan(publishedAt,'2020-05-01 10:00:00.000001')", '1'],
    ["contains(title,'rbit')", '2 3'],
    ["contains(title,'RBIT')", ''],
    ["startsWith(title,'Orbits')", '2'],
    ["endsWith(title,'Orbits')", '2 3'],
    ["equalsIgnoreCase(title,'oRBITS')", '2'],
    ["containsIgnoreCase(title,'RBIT')", '2 3'],
    ["any(title,'Tides','Orbits','None')", '1 2'],
    ["any(author,'2','3')", '3'],
    ["and(has(tags),lessThan(price,'10'))", '2'],
    ["or(equals(id,'1'),equals(id,'4'),equals(pages,null))", '1 3 4'],
    [" and (\n\thas( tags ) ,\r\n equals( pages , '320' ) ) ", '1'],
    // A value to compare with need not fit the column.
    ["lessThan(pages,'99999999999')", '1 2 4'],
    ["greaterThan(price,'12.499')", '1 3'],
    [`equals(title,'${'x'.repeat(200)}')`, ''],
    // Nulls
    ['equals(pages,null)', '3'],
    ['equals(author,null)', '4'],
    ["not(equals(pages,'320'))", '2 3 4'],
    ["not(greaterThan(pages,'100'))", '3 4'],
    ["not(any(pages,'320','90'))", '2 3'],
    ["not(not(greaterThan(pages,'100')))", '1 2'],
    ["not(contains(author.email,'@'))", '3 4'],
    ['equals(author.email,author.mentor.email)', '4'],
    ['not(equals(author.email,author.mentor.email))', '1 2 3'],
    // Paths
    ["equals(author.mentor.name,'Author A')", '3'],
    ['equals(author.mentor.name,null)', '1 2 4'],
    ['equals(author.mentor,null)', '1 2 4'],
    ["equals(count(author.books),'0')", '4'],
    ['greaterThan(pages,price)', '1 2 4'],
    ['greaterThan(count(tags),count(reviews))', '3'],
    ['lessThan(count(reviews),id)', '3 4'],
    ['has(reviews)', '1 2'],
    ['not(has(reviews))', '3 4'],
    ["has(tags,equals(label,'sea'))", '1 3'],
    ["has(reviews,and(equals(stars,'5'),equals(text,null)))", ''],
    ["has(author.books,has(tags,equals(label,'space')))", '1 2 3'],
  ])('%s', async (filter, ids) => {
    expect(await matching('/books', { filter })).toBe(ids);
  });

  it.each([
    ["contains(text,'%')", '4'],
    ["contains(text,'_')", '5'],
    ["contains(text,'\\')", '6'],
    ["startsWith(text,'a\\')", '6'],
    ["endsWith(text,'%')", '4'],
    ["containsIgnoreCase(text,'A_B')", '5'],
    ["equalsIgnoreCase(text,'A_B')", '5'],
    ["equals(text,'it''s')", '7'],
    ["equals(text,'')", '10'],
    ["equals(text,'null')", '11'],
    ["any(text,'one, two','has(it)','{\"a\",NULL}')", '8 12'],
    ["equals(text,''' or ''1''=''1')", ''],
  ])('takes the text in %s as it is', async (filter, ids) => {
    expect(await matching('/reviews', { filter })).toBe(ids);
  });

  it('sends its values apart from the SQL', async () => {
    app.statements.length = 0;
    await app.ids('/books', {
      filter: "or(equals(title,'secret'),contains(title,'secret'),any(title,'secret','b'))",
    });
    expect(app.statements.join()).toContain('title');
    expect(app.statements.join()).not.toContain('secret');
  });

  it('counts a resource once, however many members match', async () => {
    const { body } = await app.get('/books', { filter: 'and(has(tags),has(reviews))' });
    expect([body.data.length, body.meta.total]).toEqual([2, 2]);
  });

  it('filters related resources within their parent', async () => {
    expect(
      await matching('/authors/1/books', { filter: "or(endsWith(title,'Orbits'),equals(id,'4'))" }),
    ).toBe('2');
  });

  it.each([
    ['', 'At position 1: Expected a function'],
    ["equal(title,'x')", "At position 1: There is no function 'equal'. Did you mean 'equals'?"],
    ["equals(titel,'x')", "At position 8: Type 'books' has no field 'titel'. Did you mean 'title'?"],
    ["equals(author.nam,'x')", "At position 15: Type 'authors' has no field 'nam'. Did you mean 'name'?"],
    ["equals(title,'x'", "At position 17: Expected ')', but found the end."],
    ["equals(title,'x)", 'At position 14: This quote is never closed.'],
    ["equals(title,'x'))", 'At position 18: Expected the end'],
    ['equals(pages,320)', "At position 14: A value goes in single quotes, as in '320'."],
    ['equals(title,"Tides")', "At position 14: A value goes in single quotes, as in 'Tides'."],
    ['equals(title,‘Tides’)', "At position 14: A value goes in single quotes, as in 'Tides'."],
    ["equals(pages,'many')", "At position 14: The value 'many' for 'pages' must be an integer."],
    ["equals(pages,'1.5')", 'must be an integer'],
    ["equals(publishedAt,'2021-02-30')", 'is not a day of the calendar'],
    ["equals(id,'abc')", "'abc' is no id"],
    ["equals(count(tags),'x')", 'A count compares with an integer'],
    ['lessThan(pages,null)', 'Only equals() takes null'],
    ['equals(title,pages)', 'different types'],
    ["contains(pages,'1')", "'pages' is not text"],
    ["equals(tags.label,'sea')", 'cannot cross the to-many'],
    ['equals(tags,null)', "'tags' holds no value"],
    ['has(author)', 'is not a to-many'],
    ['any(title)', "Expected ','"],
    ['and()', 'Expected a function'],
    ['not(has(tags),has(tags))', "Expected ')'"],
  ])('is refused when it is %j', async (filter, detail) => {
    const answer = await app.get('/books', { filter });
    expect(await problemsOf(answer)).toEqual(['400 invalid-query filter']);
    expect(await detailOf(answer)).toContain(detail);
  });
});

describe('the short form', () => {
  it.each([
    ['filter[title]=Deep+Orbits', '3'],
    ['filter[author.name]=Author B', '3'],
    ['filter[author][name]=Author B', '3'],
    ['filter[author][mentor.name]=Author A', '3'],
    ['filter[author]=1', '1 2'],
    ['filter[author.id]=1,2', '1 2 3'],
    ['filter[tags]=2', '2 3'],
    ['filter[tags]=1,2', '1 2 3'],
    ['filter[tags][id]=1', '1 3'],
    ['filter[author.books]=2', '1 2'],
    // Lists
    ['filter[id]=1,3', '1 3'],
    ['filter[price]=8,0.99', '2 4'],
    ['filter[title]=Tides,Orbits', ''],
    ['filter[title]=in:Tides,Orbits', '1 2'],
    ['filter[title][in]=Tides,Orbits', '1 2'],
    ['filter[title]=nin:Tides,Orbits', '3 4'],
    ['filter[title]=Tides&filter[title]=Orbits', '1 2'],
    ['filter[title][]=Tides&filter[title][]=Orbits', '1 2'],
    ['filter[id][0]=4&filter[id][1]=2', '2 4'],
    ['filter[id][in][]=4&filter[id][in][]=2', '2 4'],
    ['filter[id][nin][0]=4&filter[id][nin][1]=2', '1 3'],
    // Joins
    ['filter[author]=1&filter[price]=12.50', '1'],
    ['filter[pages][gt]=90&filter[pages][lt]=320', '2'],
    ['filter[pages]=gt:90&filter[pages]=lt:320', '2'],
    ['filter[id]=1,2&filter[id]=ne:1', '2'],
    ["filter=equals(id,'1')&filter=equals(id,'3')", '1 3'],
    ["filter=equals(id,'1')&filter=equals(id,'3')&filter[author]=2", '3'],
    ['filter[pages][isnull]=false', '1 2 4'],
    ['filter[pages][isnull]=true', '3'],
  ])('%s', async (query, ids) => {
    expect(await matching(`/books?${query}`)).toBe(ids);
  });

  it.each([
    ['pages', 'eq', '180', '2'],
    ['pages', 'ne', '180', '1 3 4'],
    ['pages', 'lt', '180', '4'],
    ['pages', 'le', '180', '2 4'],
    ['pages', 'lte', '180', '2 4'],
    ['pages', 'gt', '180', '1'],
    ['pages', 'ge', '180', '1 2'],
    ['pages', 'gte', '180', '1 2'],
    ['pages', 'in', '180,90', '2 4'],
    ['pages', 'nin', '180,90', '1 3'],
    ['pages', 'isnull', '', '3'],
    ['pages', 'isnotnull', '', '1 2 4'],
    ['title', 'like', 'Orb', '2 3'],
    ['title', 'like', 'orb', ''],
    ['title', 'ilike', 'orb', '2 3'],
    ['publishedAt', 'gt', '2020-05-01T10:00:00Z', '2'],
    ['author', 'ne', '1', '3 4'],
    ['author', 'isnull', '', '4'],
    ['author.name', 'like', 'B', '3'],
    ['tags', 'nin', '1', '2 4'],
    ['tags', 'isnull', '', '4'],
  ])('tests %s with %s:%s, in front or in brackets', async (field, operator, value, ids) => {
    expect(await matching('/books', { [`filter[${field}]`]: `${operator}:${value}` })).toBe(ids);
    expect(await matching('/books', { [`filter[${field}][${operator}]`]: value })).toBe(ids);
  });

  it.each(TEXTS)('finds the text %j', async (text) => {
    const id = String(4 + TEXTS.indexOf(text));
    for (const key of ['filter[text]', 'filter[text][eq]', 'filter[text][]', 'filter[text][in][]'])
      expect(await matching('/reviews', { [key]: text })).toBe(id);
  });

  it('reads one operator at most', async () => {
    expect(await matching('/reviews?filter[text]=like:gt:1')).toBe('9');
    expect(await matching('/reviews?filter[text][like]=gt:1')).toBe('9');
  });

  it.each([
    ['filter[titel]', 'x', "Did you mean 'title'?"],
    ['filter[pages]', 'many', 'must be an integer'],
    ['filter[pages]', '', 'must be an integer'],
    ['filter[pages]', '1,,2', 'must be an integer'],
    ['filter[pages]', 'gt:1,2', 'At position 4:'],
    ['filter[pages]', '1,2,x', 'At position 5:'],
    ['filter[pages]', 'like:1', 'is not text'],
    ['filter[pages][isnul]', '1', "There is no operator 'isnul'. Did you mean 'isnull'?"],
    ['filter[pages][isnull]', 'maybe', 'takes true, false or nothing'],
    ['filter[author]', 'abc', 'is no id'],
    ['filter[tags][gt]', '1', 'holds no value'],
    ['filter[tags.label]', 'sea', 'cannot cross the to-many'],
    ['filter[]', 'x', 'has no field'],
  ])('is refused when it is %s=%s', async (name, value, detail) => {
    const answer = await app.get('/books', { [name]: value });
    expect(await problemsOf(answer)).toEqual([`400 invalid-query ${name}`]);
    expect(await detailOf(answer)).toContain(detail);
  });
});
