// A link whose pivot row is hidden looks exactly like no link. Each request runs with those rows and without them.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import {
  Attr,
  type Changes,
  filters,
  HasMany,
  HasOne,
  type JsonApiContext,
  Resource,
  ResourceService,
} from 'jsonapi-for-nest';
import type { Response } from 'supertest';
import type { TestApp } from '../support/app.js';
import { ref, toMany } from '../support/client.js';
import { definitionOf, edit, refs, useTables } from '../writes/tables.js';

type Client = ReturnType<TestApp['as']>;
type Request = (client: Client) => PromiseLike<Response>;

interface Shape {
  /** Whether the two links are the pivot's key, so that a pair has one row at most. */
  isPair?: boolean;
  isOrdered?: boolean;
  /** Whether the rule looks at another table. */
  isIndirect?: boolean;
  /** Whether linkage and a getter show the members in every answer. */
  isShown?: boolean;
  /** Whether a service of the host's updates the rows, with `applyTo`. */
  isApplied?: boolean;
}

function useClubs({ isPair = false, isOrdered, isIndirect, isShown, isApplied }: Shape) {
  const linkage = isShown ? ({ linkage: 'always' } as const) : {};
  const order = isOrdered ? { fixedOrder: true, fixedOrderColumn: 'place' } : {};

  @Entity()
  @Resource()
  class Club {
    @PrimaryKey() id!: number;
    @HasMany(linkage)
    @ManyToMany({ entity: () => Member, inversedBy: 'clubs', pivotEntity: () => Seat, ...order })
    members = new Collection<Member>(this);

    get roll(): string {
      return this.members.getIdentifiers().join();
    }
  }

  @Entity()
  @Resource()
  class Member {
    @PrimaryKey() id!: number;
    @HasMany(linkage) @ManyToMany(() => Club, 'members') clubs = new Collection<Club>(this);

    get roll(): string {
      return this.clubs.getIdentifiers().join();
    }
  }

  @Entity()
  class Grade {
    @PrimaryKey() id!: number;
    @Property() isSecret!: boolean;
  }

  @Entity()
  @Resource({ clientIds: isPair ? 'allowed' : undefined })
  class Seat {
    id!: number;
    @HasOne() @ManyToOne(() => Club, { primary: isPair }) club!: Rel<Club>;
    @HasOne() @ManyToOne(() => Member, { primary: isPair }) member!: Rel<Member>;
    @Property({ type: 'integer', default: 0 }) place!: number;
    @ManyToOne(() => Grade, { default: 1 }) grade!: Rel<Grade>;
  }
  if (!isPair) PrimaryKey({ type: 'integer' })(Seat.prototype, 'id');
  if (isShown) {
    Attr({ type: 'text', requires: ['members'] })(Club.prototype, 'roll');
    Attr({ type: 'text', requires: ['clubs'] })(Member.prototype, 'roll');
  }

  const where = filters<Seat>(Seat);
  const open = isIndirect ? where.equals('grade.isSecret', false) : where.lessThan('place', 100);
  const rule = definitionOf(Seat, {
    onApplyFilter: (existing, { user }) => (user === 'warden' ? existing : where.and(existing, open)),
  });

  function applying(type: typeof Club | typeof Member, collection: string) {
    @ResourceService(type)
    class Applying {
      async update(id: string, changes: Changes<object>, { em }: JsonApiContext) {
        const populate = [collection] as never;
        return changes.applyTo(await em.findOneOrFail<object>(type, Number(id), { populate }));
      }
    }
    return Applying;
  }

  // A hidden seat has grade 2 and a place from 100. Where a pair may have two, club 1 has a hidden one for member 4 too.
  const tables = useTables({
    entities: [Club, Member, Grade, Seat],
    providers: [rule, ...(isApplied ? [applying(Club, 'members'), applying(Member, 'clubs')] : [])],
    rows: `insert into grade values (1, false), (2, true);
      insert into club select from generate_series(1, 3); insert into member select from generate_series(1, 5);
      insert into seat (club_id, member_id, place, grade_id) values ${isPair ? '' : '(1, 4, 104, 2),'}
        (1, 1, 100, 2), (1, 3, 1, 1), (1, 2, 2, 1), (1, 4, 3, 1), (2, 1, 1, 1),
        (2, 2, 101, 2), (2, 3, 102, 2), (2, 5, 105, 2), (3, 2, 103, 2)`,
  });
  const { app } = tables;
  const seats = async (grade: number) =>
    app.sql(
      `select club_id, member_id${grade === 2 ? ', place' : ''} from $schema.seat where grade_id = ${grade} order by club_id, member_id`,
    );
  return { ...tables, seats, dropHidden: () => app.sql('delete from $schema.seat where grade_id = 2') };
}

const seen = ({ status, body, headers }: Response) => ({ status, body, etag: headers.etag });

const READS = [
  '/clubs/1/members',
  '/clubs/3/members',
  '/members/2/clubs',
  '/clubs/1/relationships/members',
  '/members/5/relationships/clubs',
  '/clubs/2/members?page[size]=1',
  '/clubs/1/relationships/members?page[size]=1',
  '/members/2/relationships/clubs?page[size]=1',
  '/clubs/1/members?page[size]=2&page[number]=2',
  '/clubs/1/members?page[size]=3&page[after]=',
  '/clubs/1/members?sort=-id',
  '/clubs?include=members',
  '/members?include=clubs',
  '/clubs/1?include=members.clubs.members',
  '/clubs?include=members&page[size]=members:1',
  '/members?include=clubs&page[size]=clubs:1&page[number]=clubs:2',
  '/clubs?include=members&sort[members]=-count(clubs)',
  "/clubs/1?include=members&filter[members]=has(clubs,equals(id,'2'))",
  '/seats?include=club.members',
  '/clubs?filter=has(members)',
  '/members?filter=not(has(clubs))',
  "/clubs?filter=has(members,equals(id,'1'))",
  "/clubs?filter=has(members,has(clubs,equals(id,'2')))",
  "/members?filter=has(clubs,has(members,has(clubs,equals(id,'3'))))",
  "/clubs?filter=has(members,greaterThan(count(clubs),'1'))",
  "/seats?filter=has(club.members,equals(id,'5'))",
  "/clubs?filter=equals(count(members),'3')",
  "/members?filter=equals(count(clubs),'1')",
  '/members?sort=-count(clubs)',
  '/members?sort=count(clubs)&page[size]=2&page[after]=',
  "/clubs/1/members?filter=equals(count(clubs),'1')",
];

const editClub = (id: number, ...ids: number[]) =>
  edit('clubs', id, undefined, { members: toMany('members', ...ids) });
const editMember = (id: number, ...ids: number[]) =>
  edit('members', id, undefined, { clubs: toMany('clubs', ...ids) });
const MEMBERS = '/clubs/1/relationships/members';
const CLUBS = '/members/2/relationships/clubs';

const UPDATES: [string, Request][] = [
  ['an update', (client) => client.patch('/clubs/1?include=members', editClub(1, 2, 5))],
  ['an update to nothing', (client) => client.patch('/clubs/2?include=members', editClub(2))],
  ['an update of the other end', (client) => client.patch('/members/3?include=clubs', editMember(3, 3))],
  ['an update in a batch', (client) => client.atomic({ op: 'update', data: editMember(2) })],
];
const LINK_CHANGES: [string, Request][] = [
  ['a set', (client) => client.patch(MEMBERS, refs('members', 5, 2))],
  ['a set in another order', (client) => client.patch(MEMBERS, refs('members', 4, 2, 3))],
  ['a set to nothing', (client) => client.patch(MEMBERS, [])],
  ['a set from the other end', (client) => client.patch(CLUBS, [])],
  ['an add', (client) => client.post(MEMBERS, refs('members', 5, 4))],
  ['a remove', (client) => client.delete(MEMBERS, refs('members', 1, 4))],
  ['a remove from the other end', (client) => client.delete(CLUBS, refs('clubs', 1, 2))],
  [
    'a remove in a batch',
    (client) =>
      client.atomic({
        op: 'remove',
        ref: { ...ref('clubs', 2), relationship: 'members' },
        data: refs('members', 1, 2),
      }),
  ],
];
/** These make a link that a hidden row has already. */
const UPDATES_TO_HIDDEN: [string, Request][] = [
  ['an update to a hidden link', (client) => client.patch('/clubs/1?include=members', editClub(1, 1, 2))],
  ['the same from the other end', (client) => client.patch('/members/2?include=clubs', editMember(2, 3))],
];
const LINKS_TO_HIDDEN: [string, Request][] = [
  ['an add of a hidden link', (client) => client.post(MEMBERS, refs('members', 1))],
  ['an add of a hidden link from the other end', (client) => client.post(CLUBS, refs('clubs', 3))],
  ['a set with a hidden link', (client) => client.patch(MEMBERS, refs('members', 2, 1))],
];

describe.each<[string, Shape]>([
  ['whose key is the pair', { isPair: true }],
  ['with a key of its own, and a rule that looks at another table', { isIndirect: true }],
  ['with places, whose key is the pair', { isOrdered: true, isPair: true, isIndirect: true }],
  ['under linkage and getters', { isShown: true }],
  ['under applyTo, whose key is the pair', { isApplied: true, isPair: true }],
])('a hidden row of a pivot entity %s', (_name, shape) => {
  const { app, seats, dropHidden } = useClubs(shape);
  const shown = ['/clubs', '/members/2', '/clubs?fields[clubs]=roll', '/members?fields[members]=roll'];
  const paths = shape.isApplied ? [] : [...READS, ...(shape.isShown ? shown : [])];

  if (!shape.isApplied)
    it('shows in no read', async () => {
      async function readAll(client: Client) {
        const answers: Record<string, ReturnType<typeof seen>> = {};
        for (const path of paths) answers[path] = seen(await client.get(path));
        return answers;
      }
      const [hidden, all] = [await readAll(app), await readAll(app.as('warden'))];
      await dropHidden();
      const none = await readAll(app);
      for (const path of paths) expect([path, hidden[path]]).toEqual([path, { ...none[path], status: 200 }]);
      expect(paths.filter((path) => all[path].etag === none[path].etag)).toEqual([]);
    });

  const toHidden = [...UPDATES_TO_HIDDEN, ...(shape.isApplied ? [] : LINKS_TO_HIDDEN)];
  const changes = [...UPDATES, ...(shape.isApplied ? [] : LINK_CHANGES), ...(shape.isPair ? [] : toHidden)];
  const writes = shape.isShown ? UPDATES : changes;

  it.each(writes)('has no bearing on %s, and stays', async (_write, send) => {
    const outcome = async () => [
      seen(await send(app)),
      await seats(1),
      (await app.get('/clubs?include=members')).body,
    ];
    const before = await seats(2);
    const withHidden = await outcome();
    expect(await seats(2)).toEqual(before);
    await app.reset();
    await dropHidden();
    expect(withHidden).toEqual(await outcome());
    expect(withHidden[0].body.errors).toBeUndefined();
  });

  if (shape.isPair)
    it.each(toHidden)('stays as it is, and hidden, after %s', async (_write, send) => {
      const before = await seats(2);
      expect((await send(app)).status).toBeLessThan(300);
      expect(await seats(2)).toEqual(before);
      expect(await app.ids('/clubs/1/members')).not.toContain('1');
      expect(await app.ids('/clubs/3/members')).toEqual([]);
    });

  if (!shape.isApplied)
    it('does not fail a precondition when it goes', async () => {
      const { etag } = (await app.get(MEMBERS)).headers;
      await dropHidden();
      expect((await app.patch(MEMBERS, []).set('If-Match', etag)).status).toBe(204);
    });
});
