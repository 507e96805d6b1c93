// Reads every field of a small model in every way, through the API and through `em.find`, and lists what differs.
import { isDeepStrictEqual } from 'node:util';
import { expect } from '@jest/globals';
import { Collection, type EntityOptions, MikroORM, Reference, ScalarReference } from '@mikro-orm/core';
import { Entity } from '@mikro-orm/decorators/legacy';
import { Resource } from 'jsonapi-for-nest';
import { type AppSetup, startApp, type TestApp } from '../support/app.js';
import { withApp } from '../support/with-app.js';
import { keyOf, literal } from './differential.js';

/** An entity with all its fields exposed, whose type and path are the name of its class. */
export const Exposed =
  (options: EntityOptions<never, Record<string, unknown>> = {}) =>
  (target) => {
    Entity(options as never)(target);
    Resource({ exposeAll: true, type: target.name, path: target.name })(target);
  };

export interface Sample extends AppSetup {
  /** SQL that fills the tables. It runs in the app's schema. */
  rows?: string;
}

export const withSample = ({ rows, ...setup }: Sample, work: (app: TestApp) => Promise<unknown>) =>
  withApp(setup, async (app) => {
    if (rows) await app.sql(`set local search_path to $schema; ${rows}`);
    await work(app);
  });

/** The message with which start-up fails, if it does. */
export const refusalOf = (...entities: unknown[]) =>
  startApp({ entities }).then(
    (app) => app.close(),
    (error) => error.message,
  );

/** A value of an entity as JSON, without the members that are null. */
function plain(held: unknown) {
  const value = held instanceof ScalarReference ? held.unwrap() : held;
  if (value === undefined || value === null) return null;
  if (value instanceof Date) return value.toJSON();
  if (typeof value === 'bigint') return String(value);
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value !== 'object') return value;
  const members = Object.entries(value).map(([name, member]) => [name, plain(member)]);
  return Object.fromEntries(members.filter(([, member]) => member !== null));
}

function linkedKeys(held: unknown): string[] {
  if (held instanceof Collection) return held.getItems().map(keyOf);
  if (held === undefined || held === null) return [];
  return [typeof held === 'object' ? keyOf(Reference.unwrapReference(held)) : String(held)];
}

const lastError = ({ logs }: TestApp) =>
  logs
    .at(-1)
    ?.split('\n')[0]
    .replace(/^.*?\. /, '');
const idsIn = (data): string[] => [data ?? []].flat().map(({ id }) => id);
const nested = (path: string[], value: unknown) =>
  path.reduceRight((inner, name) => ({ [name]: inner }), value);

class Comparison {
  readonly differences = new Set<string>();
  private readonly meta;
  private readonly path: string;

  constructor(
    private readonly app: TestApp,
    private readonly entity,
  ) {
    this.meta = app.em().getMetadata().get(entity);
    this.path = `/${entity.name}`;
  }

  async run(fields: readonly string[], isBrief: boolean) {
    const rows = await this.find();
    expect(rows.length).toBeGreaterThan(0);
    await this.same(this.path, {}, ({ data, meta }) => [idsIn(data), meta.total], [
      rows.map(keyOf),
      rows.length,
    ]);
    for (const field of fields) {
      const prop = this.propOf(field);
      if (prop?.targetMeta && !prop.embeddable) await this.relationship(field, prop);
      else await this.attribute(field, prop, isBrief);
    }
  }

  private propOf(field: string) {
    const [first, ...members] = field.split('.');
    const top = this.meta.properties[first] ?? this.meta.props.find(({ accessor }) => accessor === first);
    return members.reduce((prop, name) => prop.embeddedProps[name], top);
  }

  /** In the order that is asked for, then the declared one, then by key. */
  private find(where = {}, { orderBy = [], ...options }: { orderBy?: unknown[]; populate?: string[] } = {}) {
    const rest = orderBy.length > 0 ? [] : [this.meta.orderBy ?? []].flat();
    const declared = rest.flatMap(Object.keys);
    const byKey = this.meta.primaryKeys.flatMap((name) => (declared.includes(name) ? [] : { [name]: 'asc' }));
    return this.app.em().find<object>(this.entity, where, {
      ...options,
      orderBy: [...orderBy, ...rest, ...byKey],
    } as never);
  }

  private async same(path: string, query: Record<string, string>, pick, expected: unknown) {
    const { status, body } = await this.app.get(path, query);
    const why = () => (status < 500 ? body.errors[0].detail : lastError(this.app));
    const actual = status === 200 ? pick(body) : `${status} ${why()}`;
    if (!isDeepStrictEqual(actual, expected)) {
      const request = `${path} ${Object.entries(query).map((pair) => pair.join('='))}`;
      this.differences.add(`${request}: ${JSON.stringify(actual)}, not ${JSON.stringify(expected)}`);
    }
    return body;
  }

  private async sameRows(query: Record<string, string>, where, orderBy: unknown[] = []) {
    const expected = (await this.find(where, { orderBy })).map(keyOf);
    await this.same(this.path, query, ({ data }) => idsIn(data), expected);
    return expected;
  }

  private async sameOrder(sort: string, orderBy: unknown) {
    let after = '';
    for (const id of await this.sameRows({ sort }, {}, [orderBy])) {
      const query = { sort, 'page[size]': '1', 'page[after]': after };
      const { links } = await this.same(this.path, query, ({ data }) => idsIn(data), [id]);
      if (!links?.next) return;
      after = new URL(links.next).searchParams.get('page[after]')!;
    }
  }

  private async attribute(field: string, prop, isBrief: boolean) {
    const [first, ...members] = field.split('.');
    const stored = this.propOf(first);
    const rows = await this.find({}, { populate: stored?.lazy ? [stored.name] : [] });
    const within = (value) => members.reduce((held, name) => held?.[name], value);
    const values = rows.map((row) => within(row[first]));
    const shown = ({ data }) => data.map(({ attributes }) => plain(within(attributes[first])));
    for (const query of [{}, { [`fields[${this.entity.name}]`]: first }])
      await this.same(this.path, query, shown, values.map(plain));

    const hasColumn = prop && (prop.persist !== false || prop.formula || prop.embedded);
    const isWhole = (value) => typeof plain(value) === 'object' && plain(value) !== null;
    if (isBrief || !hasColumn || prop.embeddable || values.some(isWhole)) return;
    const path = [stored.name, ...members];
    await this.sameOrder(field, nested(path, 'asc'));
    await this.sameOrder(`-${field}`, nested(path, 'desc'));
    for (const held of values) {
      const value = (held instanceof ScalarReference ? held.unwrap() : held) ?? null;
      if (value === null && !prop.nullable) continue;
      await this.sameRows({ filter: `equals(${field},${literal(plain(value))})` }, nested(path, value));
    }
  }

  private async relationship(field: string, { name, kind, orderBy, fixedOrder, targetMeta }) {
    const rows = await this.find({}, { populate: [name] });
    const arranged = (ids: string[]) => (orderBy || fixedOrder || targetMeta.orderBy ? ids : ids.toSorted());
    const linked = rows.map((row) => arranged(linkedKeys(row[field])));
    const linkage = ({ data }) =>
      data.map(({ relationships }) => arranged(idsIn(relationships[field]?.data)));
    await this.same(this.path, { include: field }, linkage, linked);
    for (const [index, row] of rows.entries()) {
      for (const end of [field, `relationships/${field}`])
        await this.same(
          `${this.path}/${keyOf(row)}/${end}`,
          {},
          ({ data }) => arranged(idsIn(data)),
          linked[index],
        );
    }
    const isToMany = kind === '1:m' || kind === 'm:n';
    for (const id of new Set(linked.flat())) {
      const holders = rows.filter((_row, index) => linked[index].includes(id)).map(keyOf);
      const filter = isToMany ? `has(${field},equals(id,'${id}'))` : `equals(${field}.id,'${id}')`;
      await this.same(this.path, { filter }, ({ data }) => idsIn(data), holders);
    }
    const unlinked = rows.filter((_row, index) => linked[index].length === 0).map(keyOf);
    const filter = isToMany ? `equals(count(${field}),'0')` : `equals(${field},null)`;
    if (unlinked.length > 0) await this.same(this.path, { filter }, ({ data }) => idsIn(data), unlinked);
  }

  /** What a GET gave is taken back as no change. */
  async sendBack() {
    const { app } = this;
    for (const { type, id, attributes } of (await app.get(this.path)).body.data ?? []) {
      app.statements.length = 0;
      const { status, body } = await app.patch(`${this.path}/${id}`, { type, id, attributes });
      const written = app.statements.filter((sql) => /^(update|insert|delete)/.test(sql));
      const why = status >= 500 ? lastError(app) : body.errors?.[0].detail;
      if (status >= 400 || written.length > 0)
        this.differences.add(`PATCH ${this.path}/${id}: ${status} ${why ?? written}`);
    }
  }
}

/**
 * The rows of an `@Exposed()` entity, and these fields of them, are what `em.find` gives: in answers, includes,
 * filters, sorts and cursors. A member of an embeddable is named by its path.
 */
export async function expectSameReads(
  app: TestApp,
  entity,
  fields: readonly string[] = [],
  { sendsBack = true } = {},
) {
  const comparison = new Comparison(app, entity);
  await comparison.run(fields, false);
  if (sendsBack && !app.em().getMetadata().get(entity).readonly) await comparison.sendBack();

  // With a listener, reads make instances where they took bare columns.
  const events = app.nest.get(MikroORM).em.getEventManager();
  events.registerSubscriber({ getSubscribedEntities: () => [entity], onLoad() {} });
  await comparison.run(fields, true);
  expect([...comparison.differences]).toEqual([]);
}

/** The same for the first entity of a sample. */
export const expectSample = (sample: Sample, fields?: readonly string[], options?: { sendsBack: boolean }) =>
  withSample(sample, (app) => expectSameReads(app, sample.entities![0], fields, options));
