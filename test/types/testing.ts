import { defineConfig } from '@mikro-orm/postgresql';
import { type DefinitionContext, ResourceDefinition } from 'jsonapi-for-nest';
import { createTestContext, createTestServer } from 'jsonapi-for-nest/testing';
import { Book } from '../support/bookshop.js';

class BookRules extends ResourceDefinition<Book, { id: number }> {
  override onWriting(_book: Book, _context: DefinitionContext<Book, { id: number }>) {}
}

new BookRules().onWriting(new Book(), createTestContext(Book, { user: { id: 1 }, changes: { pages: 2 } }));
new BookRules().onWriting(new Book(), createTestContext(Book));
// @ts-expect-error pages is a number
createTestContext(Book, { changes: { pages: 'two' } });
// @ts-expect-error no such property
createTestContext(Book, { previous: { titel: '' } });

const onDatabase = await createTestServer({
  resources: [Book],
  database: process.env.DATABASE_URL ?? 'embedded',
  orm: defineConfig({ entities: [Book], dbName: 'shop' }),
  migrate: (orm) => orm.migrator.up(),
  options: { idempotency: { caller: () => undefined } },
});
onDatabase.reset() satisfies Promise<void>;

const inMemory = await createTestServer({ resources: [Book] });
inMemory.reset() satisfies void;
// @ts-expect-error a URL that may be missing must not quietly mean memory
await createTestServer({ resources: [Book], database: process.env.DATABASE_URL });
