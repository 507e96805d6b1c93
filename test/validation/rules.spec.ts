// The rules that a user adds: decorators, a Standard Schema, rules across fields, and a hook's own failures.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import {
  ArrayMaxSize,
  IsEmail,
  IsOptional,
  Length,
  Matches,
  Min,
  ValidateBy,
  ValidateIf,
} from 'class-validator';
import {
  Attr,
  type Changes,
  Definition,
  Endpoints,
  HasMany,
  HasOne,
  type JsonApiContext,
  Resource,
  ResourceDefinition,
  ResourceService,
} from 'jsonapi-for-nest';
import { z } from 'zod';
import { useApp } from '../support/app.js';
import { ref, toMany, toOne } from '../support/client.js';
import { problemsOf } from '../support/problems.js';

const IsFree = () =>
  ValidateBy({
    name: 'isFree',
    validator: { validate: async (name) => name !== 'Taken', defaultMessage: () => 'name is taken' },
  });

@Entity()
@Resource()
class Guest {
  @PrimaryKey() id!: number;
  @Attr() @Property() @Length(2, 20) @Matches(/^[A-Z]/) @IsFree() name!: string;
  @Attr({ name: 'mail' })
  @Property({ type: 'string', nullable: true })
  @IsOptional()
  @IsEmail()
  email?: string;
  @Attr() @Property({ type: 'integer', default: 18 }) @Min(18) age!: number;

  @Attr()
  @Property({ type: 'string', nullable: true })
  @ValidateIf((guest: Guest) => guest.age > 99)
  @Length(1)
  carer?: string;
}

@Entity()
@Resource({
  schema: z
    .object({
      label: z.string().regex(/^\d{3}$/, 'A label has three digits.'),
      beds: z.number().min(1).max(4),
      note: z.string().min(3).nullish(),
      floor: z.number().min(1),
    })
    .refine((room) => room.label !== '013' || room.beds === 1, 'Room 013 is a single room.'),
})
class Room {
  @PrimaryKey() id!: number;
  @Attr() @Property() label!: string;
  @Attr() @Property() beds!: number;
  @Attr() @Property({ type: 'string', nullable: true }) note?: string | null;
  @Attr() @Property({ type: 'integer', default: 1 }) floor!: number;
}

@Entity()
@Resource<Stay>({
  rules: [
    {
      fields: ['arrives', 'leaves'],
      check: (stay) => (stay.leaves > stay.arrives ? undefined : 'A stay ends after it starts.'),
    },
    {
      fields: ['room', 'people'],
      check: async (stay) => (stay.people > stay.room.beds ? 'The room is too small.' : undefined),
    },
    {
      fields: ['people', 'guests'],
      check: (stay) => (stay.guests.length > stay.people ? 'There are more guests than people.' : undefined),
    },
  ],
})
class Stay {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'date' }) arrives!: string;
  @Attr() @Property({ type: 'date' }) leaves!: string;
  @Attr() @Property({ type: 'integer' }) people = 1;
  @HasOne() @ManyToOne(() => Room) room!: Rel<Room>;
  @HasMany() @ManyToMany(() => Guest) @ArrayMaxSize(2) guests = new Collection<Guest>(this);
}

@Definition(Stay)
class StayDefinition extends ResourceDefinition<Stay> {
  override onDeserialize(changes: Changes<Stay>, context: JsonApiContext) {
    if (changes.get('arrives')?.endsWith('-12-25')) context.modelState.add('arrives', 'We are closed then.');
    return changes;
  }

  override onWriting(stay: Stay, { modelState }: JsonApiContext) {
    if (stay.leaves > '2100') modelState.add('', 'That is too far off.');
  }
}

/** Guest 3, room 2 and stay 2 are older than the rules, and break them. */
async function seed(em) {
  await em.insertMany(Guest, [
    { name: 'Aa', email: null, age: 30 },
    { name: 'Bb', email: null, age: 30 },
    { name: 'x', email: 'nowhere', age: 30 },
  ]);
  await em.insertMany(Room, [
    { label: '101', beds: 2 },
    { label: 'attic', beds: 1 },
  ]);
  await em.insertMany(Stay, [
    { arrives: '2030-01-10', leaves: '2030-01-12', people: 2, room: 1 },
    { arrives: '2030-01-10', leaves: '2030-01-01', people: 1, room: 1 },
  ]);
}

const app = useApp({ entities: [Guest, Room, Stay], seed, providers: [StayDefinition] });
const post = (type: string, attributes, relationships?) =>
  app.post(`/${type}`, { type, attributes, relationships });
const patch = (type: string, id: number, attributes, relationships?) =>
  app.patch(`/${type}/${id}`, { ...ref(type, id), attributes, relationships });
const failed = (...names: string[]) => names.map((name) => `422 validation-failed /data/attributes/${name}`);

describe('class-validator', () => {
  it('reports every failure at once, each at its name on the wire', async () => {
    const answer = await post('guests', { name: 'x', mail: 'nowhere', age: 'old', height: 2 });
    expect(await problemsOf(answer)).toEqual([
      '422 invalid-value /data/attributes/age',
      '422 unknown-field /data/attributes/height',
      ...failed('name', 'name', 'mail'),
    ]);
    expect(answer.body.errors.at(-1).detail).toBe('email must be an email');
    expect(await app.ids('/guests')).toHaveLength(3);
  });

  it('says only that a required field is missing, at the place where it belongs', async () => {
    expect(await problemsOf(post('guests', undefined))).toEqual(['422 required-field /data/attributes/name']);
    expect(await problemsOf(post('stays', { leaves: '2030-01-01' }))).toEqual([
      '422 required-field /data/attributes/arrives',
      '422 required-field /data/relationships/room',
    ]);
  });

  it("does not ask a POST for a field that the column's default fills", async () => {
    expect((await post('guests', { name: 'Cc' })).body).toMatchObject({ data: { attributes: { age: 18 } } });
    expect(await problemsOf(post('guests', { name: 'Cc', age: 17 }))).toEqual(failed('age'));
  });

  it('checks the fields of a POST that were not sent, and waits for a check that is async', async () => {
    expect(await problemsOf(post('guests', { name: 'Taken', age: 100 }))).toEqual(failed('name', 'carer'));
  });

  it('checks only the fields that a PATCH sends', async () => {
    expect((await patch('guests', 3, { age: 31 })).status).toBe(200);
    expect(await problemsOf(patch('guests', 3, { age: 17, mail: 'nowhere' }))).toEqual(failed('mail', 'age'));
    expect((await patch('guests', 3, { mail: null })).body.data.attributes).toMatchObject({
      age: 31,
      mail: null,
    });
  });

  it('sees a to-many as the array that it will be, at its own URL too', async () => {
    expect(await problemsOf(patch('stays', 1, {}, { guests: toMany('guests', 1, 2, 3) }))).toEqual([
      '422 validation-failed /data/relationships/guests',
    ]);
    const add = (...ids) => app.post('/stays/1/relationships/guests', toMany('guests', ...ids).data);
    expect(await problemsOf(add(1, 2))).toEqual([]);
    expect(await problemsOf(add(3))).toEqual(['422 validation-failed /data']);
    expect(await app.ids('/stays/1/guests')).toEqual(['1', '2']);
  });

  it('does not validate the resources that a write links to', async () => {
    const relationships = { room: toOne('rooms', 2), guests: toMany('guests', 3) };
    expect((await post('stays', { arrives: '2030-01-01', leaves: '2030-01-02' }, relationships)).status).toBe(
      201,
    );
  });
});

describe('a Standard Schema', () => {
  it('reports each issue at its field, with its message', async () => {
    const answer = await post('rooms', { label: '1', beds: 9, note: 'x', floor: 0 });
    expect(await problemsOf(answer)).toEqual(failed('label', 'beds', 'note', 'floor'));
    expect(answer.body.errors[0].detail).toBe('A label has three digits.');
  });

  it("does not ask a POST for a field that the column's default fills", async () => {
    expect(await problemsOf(post('rooms', { label: '102', beds: 1 }))).toEqual([]);
  });

  it('reports an issue with no path at the resource', async () => {
    expect(await problemsOf(post('rooms', { label: '013', beds: 2, floor: 1 }))).toEqual([
      '422 validation-failed /data',
    ]);
  });

  it('still makes its checks of the whole when a field is left to its default', async () => {
    expect(await problemsOf(post('rooms', { label: '013', beds: 2 }))).toEqual([
      '422 validation-failed /data',
    ]);
  });

  it('counts only the issues in the fields that a PATCH sends', async () => {
    expect(await problemsOf(patch('rooms', 2, { beds: 2, note: null }))).toEqual([]);
    expect(await problemsOf(patch('rooms', 2, { beds: 0 }))).toEqual(failed('beds'));
  });
});

describe('a rule across fields', () => {
  it('sees the stored entity with the changes applied, and points at a field that was sent', async () => {
    expect(await problemsOf(patch('stays', 1, { leaves: '2030-01-09' }))).toEqual(failed('leaves'));
    expect(await problemsOf(patch('stays', 1, { arrives: '2030-01-13' }))).toEqual(failed('arrives'));
    expect(await problemsOf(patch('stays', 1, { arrives: '2030-02-01', leaves: '2030-02-02' }))).toEqual([]);
  });

  it('does not run when none of its fields is sent, or one has failed already', async () => {
    expect(await problemsOf(patch('stays', 2, {}, { guests: toMany('guests', 1) }))).toEqual([]);
    expect(await problemsOf(patch('stays', 2, { arrives: null, leaves: '2000-01-01' }))).toEqual([
      '422 required-field /data/attributes/arrives',
    ]);
  });

  it('sees the target of a relationship that is sent', async () => {
    expect(await problemsOf(patch('stays', 1, {}, { room: toOne('rooms', 2) }))).toEqual([
      '422 validation-failed /data/relationships/room',
    ]);
    expect(await problemsOf(app.patch('/stays/1/relationships/room', ref('rooms', 2)))).toEqual([
      '422 validation-failed /data',
    ]);
  });

  it('sees the stored target of a relationship that it names', async () => {
    expect(await problemsOf(patch('stays', 1, { people: 3 }))).toEqual(failed('people'));
    expect(await problemsOf(patch('stays', 1, { people: 3 }, { room: toOne('rooms', 1) }))).toEqual(
      failed('people'),
    );
    expect(await problemsOf(patch('stays', 1, { people: 1 }))).toEqual([]);
  });

  it('sees the stored members of a to-many that it names', async () => {
    expect(await problemsOf(patch('stays', 1, {}, { guests: toMany('guests', 1, 2) }))).toEqual([]);
    expect(await problemsOf(patch('stays', 1, { people: 1 }))).toEqual(failed('people'));
    expect(await problemsOf(patch('stays', 1, { people: 1 }, { guests: toMany('guests', 2) }))).toEqual([]);
  });
});

describe("before a service of the host's", () => {
  const reached: string[] = [];

  @ResourceService(Stay, { endpoints: Endpoints.Update })
  class StayService {
    async update(id: string) {
      reached.push(id);
    }
  }
  const custom = useApp({ entities: [Guest, Room, Stay], seed, providers: [StayService] });

  it('the same rules have run', async () => {
    const send = (people) => custom.patch('/stays/1', { ...ref('stays', 1), attributes: { people } });
    expect(await problemsOf(send(3))).toEqual(failed('people'));
    expect(reached).toEqual([]);
    expect((await send(1)).status).toBe(204);
    expect(reached).toEqual(['1']);
  });
});

describe('ModelState', () => {
  it("joins a hook's failures with the others", async () => {
    expect(await problemsOf(patch('stays', 1, { arrives: '2029-12-25', people: 'two' }))).toEqual([
      '422 invalid-value /data/attributes/people',
      ...failed('arrives'),
    ]);
  });

  it('refuses a write from a hook that runs after validation', async () => {
    expect(await problemsOf(patch('stays', 1, { leaves: '2200-01-01' }))).toEqual([
      '422 validation-failed /data',
    ]);
    expect((await app.get('/stays/1')).body.data.attributes.leaves).toBe('2030-01-12');
  });

  it('reports at most 100 failures', async () => {
    const attributes = Object.fromEntries(Array.from({ length: 500 }, (_, at) => [`field${at}`, 1]));
    expect(await problemsOf(patch('guests', 1, attributes))).toHaveLength(100);
  });
});
