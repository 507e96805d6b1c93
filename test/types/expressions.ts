import { changesOf, type FilterExpression, filters, includes, query, sorts } from 'jsonapi-for-nest';
import { Author, Book, Tag } from '../support/bookshop.js';

const where = filters(Book);

where.or(where.equals('author', 1), where.equals('author', null), where.lessThan('publishedAt', new Date()));
where.greaterThan(where.count('author.books'), where.field('pages'));
where.has('reviews', (review) => review.any('stars', [4, 5]));
// @ts-expect-error a path cannot cross a to-many
where.equals('tags.label', 'sea');
// @ts-expect-error undefined is no value
where.equals('pages', undefined);
// @ts-expect-error only equals takes null
where.lessThan('pages', null);
// @ts-expect-error the field is no text
where.contains('pages', '1');
// @ts-expect-error one value is no number
where.any('pages', [1, '2']);
// @ts-expect-error has takes a to-many
where.has('author');
// @ts-expect-error the inner path starts at the review
where.has('reviews', (review) => review.equals('title', 'Tides'));
// @ts-expect-error the inner filter is for another type
where.has('reviews', filters(Tag).equals('label', 'sea'));
// @ts-expect-error a term is for another type
where.and(where.all(), filters(Tag).all());
// @ts-expect-error a filter for books is none for authors
export const misplaced: FilterExpression<Author> = where.none();
// @ts-expect-error the filter is for another type
query(Author, where.all());

sorts(Book).descending('author.name');
sorts(Book).ascending(sorts(Book).count('reviews'));
// @ts-expect-error there is no such path
sorts(Book).ascending('author.title');
// @ts-expect-error only a to-many can be counted
sorts(Book).count('author');

includes(Book).of('tags', 'author.books.reviews');
// @ts-expect-error an attribute cannot be included
includes(Book).of('author.name');

const changes = changesOf(Book, { title: 'Tides', pages: null, author: 1, tags: [new Tag(), '2'] });
export const read: [string | undefined, Author | null | undefined, Tag[] | undefined] = [
  changes.get('title'),
  changes.get('author'),
  changes.get('tags'),
];
// @ts-expect-error there is no such field
changes.has('name');
// @ts-expect-error the title is required
changes.with({ title: null });
// @ts-expect-error a tag is no author
changesOf(Book, { author: new Tag() });
// @ts-expect-error they are changes of a book
changes.applyTo(new Author());

where.greaterThan(where.length(where.lower('title')), 3);
where.equals(where.month('publishedAt'), '2025-02-01');
where.any(where.upper('author.name'), ['ANN']);
where.greaterThan(where.sum('reviews.stars'), where.field('pages'));
where.matches('title', 'sea -storm');
sorts(Book).descending(sorts(Book).length('title'));
// @ts-expect-error a length is a number
where.equals(where.length('title'), 'long');
// @ts-expect-error a length is no text
where.contains(where.length('title'), '1');
// @ts-expect-error the field is no text
where.lower('pages');
// @ts-expect-error an aggregate looks across a to-many
where.sum('pages');

class Sale {
  item!: string;
  tags?: string[];
  extra: unknown;
  box?: { open: boolean };
}
const sales = filters(Sale);
sales.and(
  sales.equals('extra.box.open', true),
  sales.contains('extra.colour', 'r'),
  sales.equals('box.open', true),
);
sales.and(sales.hasAny('tags', ['home']), sales.hasAll('extra.sizes', [1, 2]));
// @ts-expect-error the items are text
sales.hasAny('tags', [1]);
// @ts-expect-error the field is no array
sales.hasAll('item', ['a']);
// @ts-expect-error text has no members
sales.equals('item.colour', 'red');
