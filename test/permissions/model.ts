// Boards of cards, with a link of every kind. Each test says for itself what `onAuthorize` returns.
import { afterAll, afterEach, beforeAll, beforeEach, expect } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
  ReflectMetadataProvider,
} from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import {
  Attr,
  filters,
  HasMany,
  HasOne,
  InjectDefaultRepository,
  type IResourceRepository,
  Resource,
  ResourceRepository,
} from 'jsonapi-for-nest';
import { createTestServer, type TestServer } from 'jsonapi-for-nest/testing';
import type { Response } from 'supertest';
import { type AppSetup, type TestApp, useApp } from '../support/app.js';
import { clientFor, idsOf } from '../support/client.js';
import { problemsOf } from '../support/problems.js';
import { definitionOf } from '../writes/tables.js';

@Entity()
@Resource()
export class Board {
  @PrimaryKey() id!: number;
  @Attr() @Property({ default: 1 }) team!: number;
  @HasMany() @OneToMany(() => Card, 'board') cards = new Collection<Card>(this);
}

@Entity()
@Resource()
export class Card {
  @PrimaryKey() id!: number;
  @Attr() @Property({ default: 'new' }) title!: string;
  @Attr() @Property({ default: 1 }) owner!: number;
  @Attr() @Property({ default: 'open' }) state!: string;
  @Attr() @Property({ type: 'integer', nullable: true }) cost?: number | null;
  @Attr({ name: 'remark' }) @Property({ type: 'string', nullable: true }) note?: string | null;
  @HasOne() @ManyToOne(() => Board, { nullable: true }) board?: Rel<Board> | null;
  @HasOne() @OneToOne(() => Cover, { nullable: true, orphanRemoval: true }) cover?: Rel<Cover> | null;
  @HasMany() @ManyToMany({ entity: () => Label, inversedBy: 'cards' }) labels = new Collection<Label>(this);
  @HasMany({ dependent: true }) @OneToMany(() => Comment, 'card') comments = new Collection<Comment>(this);
  @HasMany()
  @ManyToMany({ entity: () => Member, inversedBy: 'cards', pivotEntity: () => Watch })
  watchers = new Collection<Member>(this);
}

@Entity()
@Resource()
export class Cover {
  @PrimaryKey() id!: number;
  @Attr() @Property() colour!: string;
  @HasOne() @OneToOne(() => Card, 'cover') card?: Rel<Card> | null;
}

@Entity()
@Resource()
export class Label {
  @PrimaryKey() id!: number;
  @Attr() @Property({ default: 'new' }) name!: string;
  @HasMany() @ManyToMany(() => Card, 'labels') cards = new Collection<Card>(this);
}

@Entity()
@Resource()
export class Comment {
  @PrimaryKey() id!: number;
  @Attr() @Property({ default: 1 }) author!: number;
  @HasOne({ change: false }) @ManyToOne(() => Card) card!: Rel<Card>;
}

@Entity()
@Resource()
export class Member {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @HasMany() @ManyToMany(() => Card, 'watchers') cards = new Collection<Card>(this);
}

@Entity()
@Resource()
export class Watch {
  @PrimaryKey() id!: number;
  @HasOne() @ManyToOne(() => Card, { deleteRule: 'cascade' }) card!: Rel<Card>;
  @HasOne() @ManyToOne(() => Member) member!: Rel<Member>;
}

const TYPES = {
  boards: Board,
  covers: Cover,
  labels: Label,
  members: Member,
  cards: Card,
  comments: Comment,
  watches: Watch,
};
export const entities = Object.values(TYPES);

/** The ids count from 1. */
const ROWS = {
  boards: [{ team: 1 }, { team: 1 }, { team: 2 }],
  covers: ['red', 'green', 'blue', 'grey'].map((colour) => ({ colour })),
  labels: ['bug', 'chore', 'idea'].map((name) => ({ name })),
  members: ['Ann', 'Bob', 'Cy'].map((name) => ({ name })),
  cards: [
    { title: 'a', owner: 1, state: 'open', cost: 30, note: 'alpha', board: 1, cover: 1, labels: [1, 2] },
    { title: 'b', owner: 2, state: 'open', cost: 7701, note: 'beta', board: 1, cover: 2, labels: [1] },
    { title: 'c', owner: 1, state: 'done', cost: 20, note: null, board: 2, cover: null, labels: [] },
    { title: 'd', owner: 1, state: 'open', cost: 90, note: 'delta', board: 3, cover: 3, labels: [2] },
    { title: 'e', owner: 2, state: 'open', cost: 5, note: 'alps', board: null, cover: null, labels: [] },
  ],
  comments: [
    { card: 1, author: 1 },
    { card: 1, author: 2 },
    { card: 2, author: 1 },
    { card: 4, author: 1 },
  ],
  watches: [
    { card: 1, member: 1 },
    { card: 1, member: 2 },
    { card: 2, member: 1 },
  ],
};

export async function seed(em: EntityManager) {
  for (const [type, rows] of Object.entries(ROWS)) await em.insertMany(TYPES[type], structuredClone(rows));
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- One builder serves every type.
export const where = filters<any>();
/** Cards 1, 3 and 4. */
export const mine = where.equals('owner', 1);
/** Boards 1 and 2. */
export const ours = where.equals('team', 1);
export const only = (...ids: number[]) => where.any('id', ids);
export const except = (...ids: number[]) => where.not(only(...ids));

const rules = new Map<object, unknown>();
afterEach(() => rules.clear());

/** What `onAuthorize` of `type` returns until the end of the test, or a function that gives it. */
export const rule = (type: object, permissions: unknown) => void rules.set(type, permissions);

/** The user `root` may do anything. */
export const authorizing = (type: object) =>
  definitionOf(type, {
    onAuthorize(context) {
      if (context.user === 'root') return { view: true, create: true, update: true, delete: true };
      const given = rules.has(type) ? rules.get(type) : {};
      return typeof given === 'function' ? given(context) : given;
    },
  });

function passingOn(type) {
  @ResourceRepository(type)
  class Passing {
    constructor(@InjectDefaultRepository(type) private readonly builtIn: IResourceRepository<object>) {}
  }
  for (const method of ['find', 'findMembers', 'save', 'remove', 'link', 'unlink'])
    Passing.prototype[method] = function (...parameters) {
      return this.builtIn[method](...parameters);
    };
  return Passing;
}

export const STORES = ['PostgreSQL', 'a custom repository', 'the test server'] as const;

function useTestServer({ providers, controllers, options }: AppSetup): TestApp {
  let server: TestServer;
  const data = Object.entries(ROWS).map(([type, rows]) => [
    type,
    rows.map((row, index) => ({ id: index + 1, ...row })),
  ]);
  beforeAll(async () => {
    server = await createTestServer({
      resources: entities,
      data: Object.fromEntries(data),
      orm: { metadataProvider: ReflectMetadataProvider },
      user: ({ headers }) => JSON.parse(String(headers['x-test-user'] ?? null)),
      options: options || {},
      providers,
      controllers,
    });
  });
  beforeEach(() => server.reset());
  afterAll(() => server.close());
  return clientFor(() => new URL(server.url).origin) as TestApp;
}

interface Setup extends AppSetup {
  /** The types that have a definition. */
  ruled?: readonly object[];
  readOnly?: boolean;
}

export function useBoards(
  store: (typeof STORES)[number],
  { ruled = entities, readOnly, ...more }: Setup = {},
) {
  const repositories = store === 'a custom repository' ? entities.map(passingOn) : [];
  const setup = {
    ...more,
    providers: [...ruled.map(authorizing), ...repositories, ...(more.providers ?? [])],
  };
  const isSql = store !== 'the test server';
  const app = isSql ? useApp({ entities, seed, ...setup }, { readOnly: true }) : useTestServer(setup);

  async function contents(): Promise<string> {
    const tables = ['board', 'card', 'cover', 'label', 'card_labels', 'comment', 'member', 'watch'];
    const selects = tables.map((name) => `select '${name}' || one::text from $schema.${name} one`);
    if (isSql) return JSON.stringify(await app.sql(`${selects.join(' union all ')} order by 1`));
    return (await app.as('root').get('/cards?include=board,cover,labels,comments,watchers')).text;
  }

  // Most tests here change nothing, and to seed anew takes longer than they do.
  let seeded: string | undefined;
  if (isSql && !readOnly)
    beforeEach(async () => {
      const now = await contents();
      if (now !== (seeded ??= now)) await app.reset();
    });

  /** `ok`, or the problems of a refusal, which must have changed nothing. */
  async function outcomeOf(request: PromiseLike<Response>): Promise<string> {
    const before = await contents();
    const problems = await problemsOf(request);
    if (problems.length > 0) expect(await contents()).toEqual(before);
    return problems.join(', ') || 'ok';
  }

  return { app, outcomeOf };
}

/** The ids at a URL, as `1,2`; `null` for an empty to-one; or the problems. */
export async function shownBy(request: PromiseLike<Response>): Promise<string> {
  const response = await request;
  if (response.status >= 400) return (await problemsOf(response)).join(', ');
  return [response.body.data]
    .flat()
    .map((one) => one?.id ?? 'null')
    .join();
}

/** Compares all at once, so that a failure shows every path that differs. */
export async function expectShown(app: TestApp, expected: Record<string, string>) {
  const actual = {};
  for (const path of Object.keys(expected)) actual[path] = await shownBy(app.get(path));
  expect(actual).toEqual(expected);
}

/** The ids from one end to the other, by cursors. None may hold the cost of card 2, which the tests hide. */
export async function walk(app: TestApp, start: string, side: 'after' | 'before' = 'after'): Promise<string> {
  const met = [];
  for (let url = `${start}page[size]=1&page[${side}]=`; url && met.length < 9;) {
    const { body } = await app.get(url).expect(200);
    met.push(...idsOf(body.data));
    url = body.links[side === 'after' ? 'next' : 'prev'];
    const cursor = url ? new URL(url, 'http://localhost').searchParams.get(`page[${side}]`) : '';
    expect(Buffer.from(cursor, 'base64url').toString()).not.toContain('7701');
  }
  return (side === 'after' ? met : met.reverse()).join();
}
