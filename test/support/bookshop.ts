// The model that most tests share.
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { IsNotEmpty, Max, Min } from 'class-validator';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';

@Entity()
@Resource()
export class Author {
  @PrimaryKey() id!: number;
  @Attr() @Property({ length: 40 }) @IsNotEmpty() name!: string;
  @Attr() @Property({ type: 'string', nullable: true, unique: true }) email?: string | null;
  @HasOne() @ManyToOne(() => Author, { nullable: true }) mentor?: Rel<Author> | null;
  @HasMany() @OneToMany(() => Book, (book) => book.author) books = new Collection<Book>(this);
}

@Entity()
@Resource()
export class Book {
  @PrimaryKey() id!: number;
  @Attr() @Property({ length: 80 }) title!: string;
  @Attr() @Property({ type: 'integer', nullable: true }) pages?: number | null;
  @Attr() @Property({ type: 'decimal', precision: 6, scale: 2, default: '0.00' }) price!: string;
  @Attr() @Property({ type: 'datetime', nullable: true }) publishedAt?: Date | null;
  @HasOne() @ManyToOne(() => Author, { nullable: true, deleteRule: 'no action' }) author?: Rel<Author> | null;
  @HasMany() @ManyToMany(() => Tag, (tag) => tag.books, { owner: true }) tags = new Collection<Tag>(this);
  @HasMany() @OneToMany(() => Review, (review) => review.book) reviews = new Collection<Review>(this);
}

@Entity()
@Resource()
export class Tag {
  @PrimaryKey() id!: number;
  @Attr() @Property({ unique: true }) label!: string;
  @HasMany() @ManyToMany(() => Book, (book) => book.tags) books = new Collection<Book>(this);
}

@Entity()
@Resource()
export class Review {
  @PrimaryKey() id!: number;
  @Attr() @Property() @Min(1) @Max(5) stars!: number;
  @Attr() @Property({ type: 'text', nullable: true }) text?: string | null;
  @HasOne() @ManyToOne(() => Book) book!: Rel<Book>;
}

/** Each table numbers its rows from 1, in the order given. */
async function seed(em: EntityManager) {
  await em.insertMany(Author, [
    { name: 'Author A', email: 'a@example.com', mentor: null },
    { name: 'Author B', email: null, mentor: 1 },
    { name: 'Author C', email: null, mentor: 2 },
  ]);
  await em.insertMany(Tag, [{ label: 'sea' }, { label: 'space' }, { label: 'unused' }]);
  await em.insertMany(Book, [
    { title: 'Tides', pages: 320, price: '12.50', publishedAt: new Date('2020-05-01T10:00:00Z'), author: 1 },
    { title: 'Orbits', pages: 180, price: '8.00', publishedAt: new Date('2021-01-15T00:00:00Z'), author: 1 },
    { title: 'Deep Orbits', pages: null, price: '12.50', publishedAt: null, author: 2 },
    { title: 'Anonymous', pages: 90, price: '0.99', publishedAt: null, author: null },
  ]);
  await em.execute(`insert into ${em.config.get('schema')}.book_tags values (1, 1), (2, 2), (3, 1), (3, 2)`);
  await em.insertMany(Review, [
    { stars: 5, text: 'Swept away', book: 1 },
    { stars: 3, text: null, book: 1 },
    { stars: 4, text: 'Round and round', book: 2 },
  ]);
}

export const bookshop = { entities: [Author, Book, Tag, Review], seed };
