// A batch gives what its operations would give one by one, whatever in the database or in the host's code could tell.
import { afterEach, describe, expect, it } from '@jest/globals';
import { EntityManager, raw } from '@mikro-orm/core';
import { Entity, Filter, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { APP_GUARD } from '@nestjs/core';
import { Attr, filters, HasOne, Resource } from 'jsonapi-for-nest';
import { ref } from '../support/client.js';
import { problemsOf } from '../support/problems.js';
import { definitionOf, edit, useTables } from './tables.js';

@Entity()
@Resource()
class Desk {
  @PrimaryKey() id!: number;
  @Attr() @Property({ default: true }) open!: boolean;
}

@Entity()
@Resource()
class Ticket {
  @PrimaryKey() id!: number;
  @Attr() @Property({ unique: true }) code!: string;
  @Attr() @Property({ type: 'integer', nullable: true, defaultRaw: '0' }) place?: number;
  @HasOne() @ManyToOne(() => Desk, { nullable: true, deleteRule: 'cascade' }) desk?: Desk;
}

let stamps = 0;
let stampOf: (() => unknown) | undefined;

@Entity()
@Resource()
class Stub {
  @PrimaryKey() id!: number;
  @Attr() @Property({ unique: true }) code!: string;
  @Attr() @Property({ onCreate: () => stampOf?.() ?? ++stamps }) stamp!: number;
}

let authorize: ((context) => unknown) | undefined;
afterEach(() => void (authorize = stampOf = undefined));

const { app, alter, effectOf } = useTables({
  entities: [Desk, Ticket, Stub],
  providers: [definitionOf(Ticket, { onAuthorize: (context) => authorize?.(context) ?? {} })],
  rows: "insert into desk (open) values (true), (true); insert into ticket (code, desk_id) values ('old', 1), ('older', 1)",
});

const where = filters(Ticket);
const add = (code: string, more = {}, type = 'tickets') => ({
  op: 'add',
  data: { type, attributes: { code, ...more } },
});
const ADDS = ['a', 'b', 'c'].map((code) => add(code));
const placesOf = ({ body }) => body['atomic:results'].map(({ data }) => data.attributes.place);
const insertsSent = () => app.statements.filter((sql) => sql.startsWith('insert')).length;

describe('adds', () => {
  it('share a statement under a rule that reads only their own columns', async () => {
    authorize = () => ({ view: where.not(where.equals('code', 'x')), create: where.equals('place', 0) });
    await app.atomic(...ADDS).expect(200);
    expect(insertsSent()).toBe(1);
  });

  it('are numbered in turn by a default that reads the table', async () => {
    await alter(
      `create function next_place() returns int language sql stable set search_path from current as 'select count(*)::int from ticket';
       alter table ticket alter place set default next_place()`,
      'alter table ticket alter place set default 0; drop function next_place',
    );
    expect(placesOf(await app.atomic(...ADDS))).toEqual([2, 3, 4]);
  });

  it('are numbered in turn by SQL that code gives as a value', async () => {
    stampOf = () => raw(`(select count(*) from ${app.schema}.stub)`);
    const { body } = await app.atomic(...['a', 'b', 'c'].map((code) => add(code, {}, 'stubs'))).expect(200);
    expect(body['atomic:results'].map(({ data }) => data.attributes.stamp)).toEqual([0, 1, 2]);
  });

  it('each fire a trigger for the statement, also one that was made a moment ago', async () => {
    await app.atomic(add('x'), add('y')).expect(200);
    await alter(
      `create function shift() returns trigger language plpgsql set search_path from current as 'begin update ticket set place = place + 1; return null; end';
       create trigger shift after insert on ticket for each statement execute function shift()`,
      'drop function shift cascade',
    );
    expect(placesOf(await app.atomic(...ADDS))).toEqual([1, 1, 1]);
    expect(await app.sql("select place from $schema.ticket where code = 'a'")).toEqual([{ place: 3 }]);
  });

  it.each([
    ['each of them', () => true],
    ['the last one only', ({ changes }) => changes?.get('code') === 'c'],
  ])('are seen by an onAuthorize that counts rows for %s', async (_which, counts) => {
    authorize = async (context) => ({ create: !counts(context) || (await context.em.count(Ticket)) < 4 });
    expect(await problemsOf(app.atomic(...ADDS))).toEqual(['403 permission-denied /atomic:operations/2']);
  });

  it('each go by the rules that their own changes give', async () => {
    authorize = ({ changes }) => ({ create: changes?.get('code') !== 'b' });
    expect(await problemsOf(app.atomic(...ADDS))).toEqual(['403 permission-denied /atomic:operations/1']);
  });

  it('fail at a rule that an earlier one breaks, before a constraint that a later one does', async () => {
    authorize = () => ({ create: where.equals('place', 0) });
    const request = app.atomic(add('a'), add('b', { place: 9 }), add('old'));
    expect(await problemsOf(request)).toEqual(['403 permission-denied /atomic:operations/1']);
  });

  it("run the host's code once for each row, also where a constraint is broken", async () => {
    stamps = 0;
    const stubs = (...codes: string[]) => codes.map((code) => add(code, {}, 'stubs'));
    await app.atomic(...stubs('a', 'b')).expect(200);
    expect([stamps, insertsSent()]).toEqual([2, 1]);
    const request = app.atomic(...stubs('c', 'a', 'd'));
    expect([await problemsOf(request), stamps]).toEqual([
      ['409 already-taken /atomic:operations/1/data/attributes/code'],
      5,
    ]);
  });
});

describe('updates and removes', () => {
  it("are judged by a rule that reads the earlier ones' rows", async () => {
    authorize = () => ({ update: where.equals('desk.open', true) });
    const closing = { op: 'update', data: edit('desks', 1, { open: false }) };
    const moving = [1, 2].map((id) => ({ op: 'update', data: edit('tickets', id, { place: 5 }) }));
    expect(await problemsOf(app.atomic(moving[0], closing, moving[1]))).toEqual([
      '403 permission-denied /atomic:operations/2',
    ]);
  });

  it("find a row gone that an earlier one's cascade has had a trigger delete", async () => {
    await alter(
      `create function clear() returns trigger language plpgsql set search_path from current as 'begin delete from desk where id = 2; return null; end';
       create trigger clear after delete on ticket for each row execute function clear()`,
      'drop function clear cascade',
    );
    const request = app.atomic(...[1, 2].map((id) => ({ op: 'remove', ref: ref('desks', id) })));
    expect(await effectOf(request)).toEqual(['404 resource-not-found']);
  });
});

describe("a guard that sets a filter's parameters for its own operation", () => {
  @Entity()
  @Filter({ name: 'floor', cond: ({ floor }) => ({ floor }), default: true })
  @Resource()
  class Room {
    @PrimaryKey() id!: number;
    @Attr() @Property() floor!: number;
    @Attr() @Property({ default: false }) clean!: boolean;
  }
  const guardFor = (em: EntityManager) => ({
    canActivate(execution) {
      em.setFilterParams('floor', { floor: execution.switchToHttp().getRequest().params.id === '1' ? 9 : 1 });
      return true;
    },
  });
  const rooms = useTables({
    entities: [Room],
    providers: [{ provide: APP_GUARD, inject: [EntityManager], useFactory: guardFor }],
    rows: 'insert into room (floor) values (1), (1)',
  });

  it('is not overruled by that of the next', async () => {
    const request = rooms.app.atomic(
      ...[1, 2].map((id) => ({ op: 'update', data: edit('rooms', id, { clean: true }) })),
    );
    expect(await problemsOf(request)).toEqual(['404 resource-not-found /atomic:operations/0']);
  });
});
