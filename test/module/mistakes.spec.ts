// A wrong configuration stops start-up, with each mistake's place and remedy.
import { expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Controller, Get } from '@nestjs/common';
import {
  Attr,
  ConfigurationError,
  defineResource,
  Definition,
  Endpoints,
  HasMany,
  HasOne,
  Id,
  JsonApiModule,
  LinkBuilder,
  MemoryRepository,
  Resource,
  ResourceDefinition,
  ResourceRepository,
  ResourceService,
  ReturnsResource,
} from 'jsonapi-for-nest';
import { type AppSetup, startApp } from '../support/app.js';

async function mistakesOf(setup: AppSetup): Promise<string[]> {
  const error = await startApp(setup).then(
    (app) => app.close(),
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(ConfigurationError);
  const [heading, ...mistakes] = error.message.split('\n- ');
  expect(heading).toBe('JSON:API cannot start:');
  return mistakes;
}

@Entity()
class Shelf {
  @PrimaryKey() id!: number;
  @OneToMany(() => Jar, (jar) => jar.shelf) jars = new Collection<Jar>(this);
}

@Entity()
@Resource()
class Jar {
  @PrimaryKey() id!: number;
  @Attr() @Property() type!: string;
  @Attr() colour!: string;
  @HasOne() @ManyToOne(() => Shelf) shelf!: Rel<Shelf>;
  @HasMany() @ManyToOne(() => Jar) lid!: Rel<Jar>;
  @Attr() @ManyToOne(() => Jar) twin!: Rel<Jar>;
}

@Resource()
class Note {
  @Id() id!: number;
  @Attr() text!: string;
}

class Stranger {
  id!: number;
}

it('lists every mistake in the resources and the options at once', async () => {
  expect(await mistakesOf({ entities: [Shelf, Jar], options: { limits: { bodyBytes: 0 } } })).toEqual([
    expect.stringMatching(/^limits.bodyBytes: cannot be 0\. Give .* a whole number/),
    expect.stringMatching(/^Jar.colour: is not mapped by the ORM\. Add @Property\(\), or make it a getter/),
    'Jar.twin: is a relationship but is exposed as an attribute. Use @HasOne() or @HasMany().',
    expect.stringMatching(
      /^Jar.shelf: leads to Shelf, which is not a resource\. Mark Shelf with @Resource\(\)/,
    ),
    'Jar.lid: is a to-one. Use @HasOne().',
    "Jar.type: JSON:API reserves the name 'type'. Give it another with the option 'name'.",
  ]);
});

const notes = (configuration) => ({ resources: [defineResource(Note, configuration)] });

it.each([
  [{ resources: [Stranger] }, /^Stranger: is no entity of this app and has no id\. .*@Id\(\)/],
  [
    { resources: [Note, defineResource(Note, { path: 'other' })] },
    /^Note and Note: share the type 'notes'\. .*'type'/,
  ],
  [
    { resources: [Note, defineResource(Note, { type: 'memos', path: 'notes' })] },
    /^Note and Note: share the path 'notes'\. .*'path'/,
  ],
  [
    notes({ relationships: { next: { target: () => Note }, last: { target: () => Note, path: 'next' } } }),
    /^Note.next and Note.last: share the URL segment 'next'\. .*'path'/,
  ],
  [notes({ type: 'my notes', path: 'notes' }), /^Note: 'my notes' is no valid type/],
  [notes({ path: 'operations' }), /^Note: has the path 'operations' of the atomic endpoint/],
  [
    { ...notes({ path: 'batch' }), operations: '/batch' },
    /^Note: has the path 'batch' of the atomic endpoint/,
  ],
  [notes({ path: 'no/:tes' }), /^Note: 'no\/:tes' is no plain URL path/],
  [notes({ pageSize: 50, maxPageSize: 20 }), /^Note: has the page size 50 and the maximum 20/],
  [notes({ defaultInclude: ['text'] }), /^Note: includes 'text' by default/],
  [notes({ rules: [{ fields: ['txet'], check() {} }] }), /^Note.txet: is named by a rule but does not exist/],
  [notes({ attributes: { extra: true } }), /^Note.extra: has no known type\. Name it/],
  [notes({ attributes: { extra: { type: 'string' } } }), /^Note.extra: has no known type\. Name it/],
  [
    notes({ attributes: { extra: { type: 'text', name: 'text' } } }),
    /^Note.text and Note.extra: share the name/,
  ],
  [notes({ relationships: { other: true } }), /^Note.other: .*name its target/],
  [
    notes({ relationships: { other: { target: () => Stranger } } }),
    /^Note.other: leads to Stranger.*'resources'/,
  ],
  [
    notes({ relationships: { other: { target: () => Note, inverse: 'x' } } }),
    /^Note.other: names the inverse 'x'/,
  ],
  [{ namespace: ':tenant/api' }, /^namespace: ':tenant\/api' is no plain URL path\. .*global prefix/],
  [{ operations: '' }, /^operations: '' is no plain URL path/],
  [{ links: { baseUrl: 'example.com' } }, /^links.baseUrl: 'example.com' is no base URL/],
  [{ naming: { types: 'kebab' } }, /^naming.types: cannot be 'kebab'\. Use .*kebab-case/],
  [{ isolationLevel: 'strict' }, /^isolationLevel: cannot be 'strict'\. Use .*serializable/],
  [{ idempotency: {} }, /'idempotency': needs a database/],
])('names the place and the remedy (case %#)', async (options, mistake) => {
  expect(await mistakesOf({ options })).toEqual([expect.stringMatching(mistake)]);
});

it('names a class that a cycle of imports left undefined', () => {
  expect(() => JsonApiModule.forRoot({ resources: [Note, undefined] })).toThrow(
    /resources\[1\]: is undefined\. .*cycle/,
  );
});

it('refuses a second forRoot', async () => {
  expect(await mistakesOf({ imports: [JsonApiModule.forRoot({ namespace: 'v2' })] })).toEqual([
    expect.stringMatching(/^JsonApiModule.forRoot\(\): is imported 2 times\. .*forFeature/),
  ]);
});

it('lists every mistake among the handlers and the providers at once', async () => {
  @Controller('strangers')
  class Strangers {
    @Get() @ReturnsResource(Stranger) list() {}
  }
  @Definition(Stranger)
  class StrangerDefinition extends ResourceDefinition<Stranger> {}
  @ResourceService(Note, { endpoints: Endpoints.Create })
  class NoteService {}
  @ResourceRepository(Note)
  class First extends MemoryRepository<Note> {}
  @ResourceRepository(Note)
  class Second extends MemoryRepository<Note> {}
  @LinkBuilder()
  class Links {
    build = () => undefined;
  }
  class MoreLinks extends Links {}

  const providers = [StrangerDefinition, NoteService, First, Second, Links, MoreLinks];
  expect(await mistakesOf({ options: { resources: [Note] }, controllers: [Strangers], providers })).toEqual([
    expect.stringMatching(/^Strangers.list: names Stranger, which is not a resource/),
    expect.stringMatching(/^StrangerDefinition: .*Stranger, which is not a resource/),
    expect.stringMatching(/^NoteService: .*create/),
    expect.stringMatching(/^Second: is a second repository for Note/),
    'MoreLinks: is a second @LinkBuilder(). Keep one.',
  ]);
});
