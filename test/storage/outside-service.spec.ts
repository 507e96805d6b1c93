// Resources with no ORM, as a user writes them: in memory, and behind another service.
import { beforeEach, describe, expect, it } from '@jest/globals';
import type { Rel } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Injectable, ServiceUnavailableException } from '@nestjs/common';
import {
  Attr,
  defineResource,
  Endpoints,
  HasMany,
  HasOne,
  Id,
  type JsonApiContext,
  MemoryRepository,
  ObjectRepository,
  Resource,
  ResourceRepository,
  type Wanted,
} from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { idsOf, pointersOf, ref, toOne } from '../support/client.js';
import { withApp } from '../support/with-app.js';

@Resource()
class Note {
  @Id() id!: number;
  @Attr() text!: string;
  @Attr({ type: 'timestamp', nullable: true }) dueAt?: Date | null;
  @HasOne(() => Note) parent?: Note | null;
  @HasMany(() => Note, { inverse: 'parent' }) replies?: Note[];
}

@ResourceRepository(Note)
class NoteRepository extends MemoryRepository<Note> {
  constructor() {
    super([{ id: 1, text: 'Welcome' }]);
  }
}

describe('in memory', () => {
  const reply = {
    type: 'notes',
    attributes: { text: 'Thanks' },
    relationships: { parent: toOne('notes', 1) },
  };

  it('starts with the objects that its repository is given', () =>
    withApp({ options: { resources: [Note] }, providers: [NoteRepository] }, async (app) => {
      expect((await app.post('/notes', reply)).body.data.attributes).toEqual({ text: 'Thanks', dueAt: null });
      expect(await app.ids('/notes/1/replies')).toEqual(['2']);
    }));

  it('shows a target as it is now, not as it was when it was linked', () =>
    withApp({ options: { resources: [Note] }, providers: [NoteRepository] }, async (app) => {
      await app.post('/notes', reply);
      await app.patch('/notes/1', { ...ref('notes', 1), attributes: { text: 'Changed' } });
      expect((await app.get('/notes/2?include=parent')).body.included[0].attributes.text).toBe('Changed');
      expect(await app.ids('/notes?filter[parent.text]=Changed')).toEqual(['2']);
    }));

  it('keeps a link in a foreign-key property, and guards its target', () => {
    const resources = [defineResource(Note, { relationships: { parent: { foreignKey: 'parentId' } } })];
    return withApp({ options: { resources }, providers: [NoteRepository] }, async (app) => {
      await app.post('/notes', reply);
      expect(await app.ids('/notes/1/replies')).toEqual(['2']);
      const statuses = [];
      for (const id of [1, 2, 1]) statuses.push((await app.delete(`/notes/${id}`)).status);
      expect(statuses).toEqual([409, 204, 204]);
    });
  });

  it("takes a client's id once, and makes a UUID for a text key", () => {
    const resources = [defineResource(Note, { idType: 'text', clientIds: 'allowed' })];
    return withApp({ options: { resources } }, async (app) => {
      const note = { type: 'notes', attributes: { text: 'A' } };
      expect((await app.post('/notes', note)).body.data.id).toMatch(/^[\da-f-]{36}$/);
      expect((await app.post('/notes', { ...note, id: 'a/b' })).status).toBe(201);
      const again = await app.post('/notes', { ...note, id: 'a/b' });
      expect([again.status, pointersOf(again)]).toEqual([409, ['/data/id']]);
    });
  });

  it('keeps each kind of value', () => {
    class Sample {}
    const values = {
      text: 'é',
      integer: -3,
      float: 0.5,
      boolean: false,
      decimal: '0.10',
      bigint: '9007199254740993',
      timestamp: '2020-01-01T00:00:00.000Z',
      date: '2020-02-29',
      time: '23:59:01',
      uuid: '123e4567-e89b-42d3-a456-426614174000',
      binary: 'AAH/',
      json: { a: [1, null] },
    };
    const attributes = Object.fromEntries(Object.keys(values).map((type) => [type, { type }]));
    return withApp(
      { options: { resources: [defineResource(Sample, { id: 'id', attributes })] } },
      async (app) => {
        const { location } = (await app.post('/samples', { type: 'samples', attributes: values })).headers;
        expect((await app.get(location)).body.data.attributes).toEqual(values);
        for (const [name, value] of Object.entries(values).slice(0, -2))
          expect(
            await app.ids('/samples', { filter: `equals(${name},'${value}')`, sort: name }),
          ).toHaveLength(1);
      },
    );
  });

  it('keeps the subtype of each object', () => {
    @Resource()
    class Reminder extends Note {
      @Attr() channel!: string;
    }
    return withApp({ options: { resources: [Note, Reminder] }, providers: [NoteRepository] }, async (app) => {
      await app.post('/notes', { type: 'reminders', attributes: { text: 'Call', channel: 'sms' } });
      await app.patch('/notes/1/relationships/parent', ref('reminders', 2));
      const { data } = (await app.get('/notes')).body;
      expect(data.map(({ type }) => type)).toEqual(['notes', 'reminders']);
      expect(data[0].relationships.parent.data).toEqual(ref('reminders', 2));
      expect(await app.ids('/reminders')).toEqual(['2']);
      expect(await app.ids("/notes?filter=isType(parent,reminders,equals(channel,'sms'))")).toEqual(['1']);
    });
  });
});

interface UserRecord {
  id: string;
  name: string;
  officeId: number | null;
}

/** Stands for a client of another service. */
@Injectable()
class Directory {
  records = new Map<string, UserRecord>();
  calls: unknown[] = [];
  isDown = false;

  async search(query: { ids?: readonly string[]; officeIds?: readonly string[] }, signal: AbortSignal) {
    signal.throwIfAborted();
    if (this.isDown) throw new ServiceUnavailableException('The directory is down.');
    this.calls.push(query);
    const fits = (ids: readonly string[] | undefined, id: unknown) => ids?.includes(String(id)) ?? true;
    return [...this.records.values()].filter(
      ({ id, officeId }) => fits(query.ids, id) && fits(query.officeIds, officeId),
    );
  }

  async put(record: UserRecord) {
    this.records.set(record.id, record);
  }
}

@Resource({ endpoints: Endpoints.Query | Endpoints.Update })
class User {
  @Id() id!: string;
  @Attr() name!: string;
  officeId!: number | null;
  @HasOne(() => Office, { foreignKey: 'officeId' }) office?: Rel<Office>;
  @HasMany(() => Ticket, { inverse: 'assignee' }) tickets?: Ticket[];
}

@Entity()
@Resource()
class Ticket {
  @PrimaryKey() id!: number;
  @Property({ nullable: true }) assigneeId?: string;
  @HasOne(() => User, { foreignKey: 'assigneeId' }) assignee?: User;
}

@Entity()
@Resource()
class Office {
  @PrimaryKey() id!: number;
  @Attr() @Property() city!: string;
  @HasMany(() => User, { inverse: 'office' }) users?: User[];
}

@ResourceRepository(User)
class UserRepository extends ObjectRepository<User> {
  constructor(private readonly directory: Directory) {
    super();
  }

  protected fetch({ ids, linkedTo }: Wanted, context: JsonApiContext): Promise<User[]> {
    const officeIds = linkedTo?.relationship === 'office' ? linkedTo.ids : undefined;
    return this.directory.search({ ids, officeIds }, context.signal);
  }

  override async save(users: readonly User[]): Promise<void> {
    for (const { id, name, officeId } of users) await this.directory.put({ id, name, officeId });
  }
}

describe('an outside service', () => {
  const names = Array.from({ length: 20 }, (_none, index) => `u${String(index).padStart(2, '0')}`);
  const app = useApp({
    entities: [Ticket, Office],
    options: { resources: [User, Ticket, Office], pageSize: 100 },
    providers: [Directory, UserRepository],
    async seed(em) {
      await em.insertMany(Office, [{ city: 'Oslo' }, { city: 'Lima' }, { city: 'Empty' }]);
      await em.insertMany(
        Ticket,
        [...names, ...names, null, 'gone'].map((assigneeId) => ({ assigneeId })),
      );
    },
  });
  let directory: Directory;
  beforeEach(() => {
    const records = names.map(
      (id, index) => [id, { id, name: id.toUpperCase(), officeId: (index % 2) + 1 }] as const,
    );
    directory = Object.assign(app.nest.get(Directory), {
      records: new Map(records),
      calls: [],
      isDown: false,
    });
  });

  it('gets the whole query language from fetch alone', async () => {
    const { data, meta } = (await app.get("/users?filter=startsWith(name,'U1')&sort=-name&page[size]=2"))
      .body;
    expect([idsOf(data), meta.total]).toEqual([['u19', 'u18'], 10]);
  });

  it('is not asked for the linkage of a to-one', async () => {
    expect((await app.get('/tickets/1')).body.data.relationships.assignee.data).toEqual(ref('users', 'u00'));
    expect(directory.calls).toEqual([]);
  });

  it('is asked once for the users of all tickets', async () => {
    expect((await app.get('/tickets?include=assignee')).body.included).toHaveLength(20);
    expect(directory.calls).toEqual([{ ids: [...names, 'gone'] }]);
  });

  it('is asked once for the users of all offices', async () => {
    const { data } = (await app.get('/offices?include=users')).body;
    expect(data.map(({ relationships }) => relationships.users.data.length)).toEqual([10, 10, 0]);
    expect(directory.calls).toEqual([{ officeIds: ['1', '2', '3'] }]);
  });

  it('leads to rows with as many statements for twenty users as for one', async () => {
    const cost = async (size: number) => {
      app.statements.length = 0;
      const { included } = (await app.get(`/users?include=tickets,office&page[size]=${size}`)).body;
      return [included.length, app.statements.length];
    };
    const [[few, statements], many] = [await cost(1), await cost(20)];
    expect([few, many]).toEqual([3, [42, statements]]);
    expect(statements).toBeGreaterThan(0);
  });

  it.each([
    ['/tickets?filter[assignee.name]=U03', ['4', '24']],
    ['/tickets?filter[assignee]=u03', ['4', '24']],
    ['/tickets?filter[assignee.office.city]=Lima&sort=-assignee.name&page[size]=3', ['20', '40', '18']],
    ['/offices?filter=not(has(users))', ['3']],
    ["/users?filter=has(tickets,equals(id,'2'))", ['u01']],
    ['/users?filter[office.city]=Lima&page[size]=2', ['u01', 'u03']],
  ])('filters and sorts across stores in batches: %s', async (path, ids) => {
    expect(await app.ids(path)).toEqual(ids);
    expect(directory.calls.length).toBeLessThanOrEqual(2);
  });

  it('is linked to from either end', async () => {
    expect((await app.patch('/tickets/41/relationships/assignee', ref('users', 'u00'))).status).toBe(204);
    expect((await app.patch('/tickets/41/relationships/assignee', ref('users', 'nobody'))).status).toBe(404);
    expect(await app.ids('/users/u00/tickets')).toEqual(['1', '21', '41']);
    expect((await app.post('/offices/3/relationships/users', [ref('users', 'u00')])).status).toBe(204);
    expect(directory.records.get('u00')).toEqual({ id: 'u00', name: 'U00', officeId: 3 });
  });

  it('is not changed by a write that is refused', async () => {
    const { status } = await app.patch('/users/u00', { ...ref('users', 'u00'), attributes: { name: null } });
    expect([status, directory.records.get('u00').name]).toEqual([422, 'U00']);
  });

  it('that has lost a target leaves its linkage, and includes nothing', async () => {
    const { data, included } = (await app.get('/tickets/42?include=assignee')).body;
    expect([data.relationships.assignee.data, included]).toEqual([ref('users', 'gone'), []]);
    expect((await app.get('/tickets/42/assignee')).body.data).toBeNull();
  });

  it('that fails gives its own error, and only to requests that need it', async () => {
    directory.isDown = true;
    expect((await app.get('/tickets?include=assignee')).body.errors[0]).toMatchObject({ status: '503' });
    expect((await app.get('/tickets')).status).toBe(200);
  });
});
