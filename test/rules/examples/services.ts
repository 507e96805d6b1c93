import { Injectable } from '@nestjs/common';
import {
  accepted,
  Attr,
  type Changes,
  changesOf,
  createContext,
  Endpoints,
  filters,
  HasMany,
  HasOne,
  type ICreateService,
  Id,
  InjectDefaultRepository,
  InjectDefaultService,
  InjectService,
  type IResourceRepository,
  type IResourceService,
  type IUpdateService,
  type JsonApiContext,
  JsonApiResourceService,
  type ReadPlan,
  Resource,
  ResourceRepository,
  ResourceService,
} from 'jsonapi-for-nest';
import { Author, Book, Review, Tag } from '../../support/bookshop.js';

@Injectable()
export class Mailer {
  readonly welcomed: string[] = [];

  welcome({ name }: Author) {
    this.welcomed.push(name);
  }
}

@ResourceService(Author)
export class AuthorService extends JsonApiResourceService<Author> {
  constructor(private readonly mailer: Mailer) {
    super();
  }

  override async create(changes: Changes<Author>, context: JsonApiContext) {
    const author = await super.create(changes.with({ name: changes.get('name')?.trim() }), context);
    this.mailer.welcome(author);
    return author;
  }
}

@ResourceService(Tag)
export class TagService implements ICreateService<Tag> {
  constructor(@InjectDefaultService(Tag) private readonly builtIn: IResourceService<Tag, Tag>) {}

  create(changes: Changes<Tag>, context: JsonApiContext) {
    return this.builtIn.create(changes.with({ label: changes.get('label')?.toLowerCase() }), context);
  }
}

@Resource({ endpoints: Endpoints.Create })
export class Debut {
  @Id() id = 'latest';
  @Attr() name!: string;
  @Attr() title!: string;
  @HasMany(() => Tag) tags: Tag[] = [];
  @HasOne(() => Book, { set: false }) book?: Book;
}

@ResourceService(Debut)
export class DebutService implements ICreateService<Debut> {
  constructor(
    @InjectService(Author) private readonly authors: ICreateService<Author, Author>,
    @InjectService(Book) private readonly books: ICreateService<Book, Book>,
  ) {}

  async create(changes: Changes<Debut>, context: JsonApiContext) {
    const debut = changes.applyTo(new Debut());
    const { name, title, tags } = debut;
    const author = await this.authors.create(changesOf(Author, { name }), context);
    debut.book = await this.books.create(changesOf(Book, { title, tags, author }), context);
    return debut;
  }
}

@Injectable()
export class Sale {
  constructor(@InjectService(Book) private readonly books: IResourceService<Book>) {}

  async start(user: unknown) {
    const context = createContext({ user });
    await context.transaction(async () => {
      const { items } = await this.books.getAll(
        { filter: filters(Book).greaterThan('price', '10') },
        context,
      );
      for (const { id } of items)
        await this.books.update(String(id), changesOf(Book, { price: '9.99' }), context);
    });
  }
}

@Resource()
export class Job {
  @Id() id!: number;
  @Attr() state!: string;
  @HasOne(() => Review) review?: Review;
}

@ResourceService(Review)
export class ModeratedReviews implements IUpdateService<Review> {
  constructor(@InjectService(Job) private readonly jobs: ICreateService<Job, Job>) {}

  async update(id: string, _changes: Changes<Review>, context: JsonApiContext) {
    return accepted(await this.jobs.create(changesOf(Job, { state: 'waiting', review: id }), context));
  }
}

@ResourceRepository(Author)
export class CountedAuthors implements Pick<IResourceRepository<Author>, 'find'> {
  reads = 0;

  constructor(@InjectDefaultRepository(Author) private readonly builtIn: IResourceRepository<Author>) {}

  find(plan: ReadPlan, context: JsonApiContext) {
    this.reads++;
    return this.builtIn.find(plan, context);
  }
}
