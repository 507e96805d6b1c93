// A replica that is down costs no read. Each replica here is the one database, behind a proxy of its own.
import { afterEach, beforeEach, expect, it } from '@jest/globals';
import { Collection, EntityManager, type Rel } from '@mikro-orm/core';
import { Entity, Formula, ManyToOne, OneToMany, PrimaryKey } from '@mikro-orm/decorators/legacy';
import { type ExecutionContext, Injectable } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Attr, HasMany, HasOne, type Limits, Resource } from 'jsonapi-for-nest';
import { startApp, type TestApp } from '../support/app.js';
import { databaseUrl, describeOnServer } from '../support/database.js';
import { problemsOf } from '../support/problems.js';
import { startProxy } from '../support/proxy.js';
import { useSessions } from '../support/sessions.js';
import { until } from '../support/waiting.js';

const SERVER = "current_setting('application_name')";

@Entity()
@Resource()
class Rack {
  @PrimaryKey() id!: number;
  @Attr() @Formula(SERVER) server!: string;
  @HasMany() @OneToMany(() => Blade, 'rack') blades = new Collection<Blade>(this);
}

@Entity()
@Resource()
class Blade {
  @PrimaryKey() id!: number;
  @Attr() @Formula(SERVER) server!: string;
  @Attr() @Formula("coalesce(current_setting('app.tenant', true), '')") tenant!: string;
  @HasOne() @ManyToOne(() => Rack) rack!: Rel<Rack>;
}

@Injectable()
class TenantGuard {
  constructor(private readonly em: EntityManager) {}

  canActivate(context: ExecutionContext) {
    const tenant = context.switchToHttp().getRequest().headers['x-tenant'];
    if (tenant) this.em.setSessionContext({ variables: { 'app.tenant': tenant } });
    return true;
  }
}

describeOnServer('a replica that fails', () => {
  const app = {} as TestApp;
  const sessions = useSessions(app);
  let proxies: Record<string, Awaited<ReturnType<typeof startProxy>>>;

  beforeEach(async () => {
    proxies = { one: await startProxy(databaseUrl), two: await startProxy(databaseUrl) };
  });
  afterEach(async () => {
    for (const proxy of Object.values(proxies)) proxy.close();
    await app.close();
  });

  async function start(names: string[], limits: Partial<Limits> = {}) {
    const replicas = names.map((name) => ({
      clientUrl: proxies[name].url,
      driverOptions: { application_name: name },
    }));
    const started = await startApp({
      entities: [Rack, Blade],
      orm: { driverOptions: { application_name: 'primary' }, replicas },
      options: { limits },
      providers: [{ provide: APP_GUARD, useClass: TenantGuard }],
      seed: (em) => em.create(Blade, { rack: em.create(Rack, {} as never) } as never),
    });
    Object.assign(app, started);
  }

  /** The servers that gave a rack and its blade. */
  async function read(tenant = ''): Promise<string> {
    const { body } = await app.get('/racks/1?include=blades').set('x-tenant', tenant);
    expect(body.errors).toBeUndefined();
    expect(body.included[0].attributes.tenant).toBe(tenant);
    return `${body.data.attributes.server} ${body.included[0].attributes.server}`;
  }
  const readMany = async (tenant?: string) =>
    new Set(await Promise.all(Array.from({ length: 12 }, () => read(tenant))));
  const SHORT = { statementMs: 1000, connectionMs: 1000 };

  it('is replaced by another, then by the primary, and is used again once it is back', async () => {
    await start(['one', 'two']);
    await until(async () => (await read()) === 'one one');
    proxies.one.stop();
    expect(await readMany()).toEqual(new Set(['two two']));
    proxies.two.stop();
    expect(await readMany()).toEqual(new Set(['primary primary']));
    proxies.one.restore();
    await until(async () => (await read()) === 'one one');
    expect(await readMany()).toEqual(new Set(['one one']));
  });

  it.each(['', 'acme'])('costs no read if it refuses from the start, for tenant %j', async (tenant) => {
    proxies.one.stop();
    await start(['one']);
    expect(await readMany(tenant)).toEqual(new Set(['primary primary']));
    expect(app.logs).toEqual([]);
  });

  it.each([
    ['', 'is cut off'],
    ['acme', 'is cut off'],
    ['', 'ends the session'],
    ['acme', 'ends the session'],
  ])('costs no read for tenant %j if it %s in the middle', async (tenant, how) => {
    await start(['one']);
    const lock = await sessions.hold('lock table $schema.blade');
    const reading = read(tenant);
    await sessions.untilBlocked(1);
    const [{ pid }] = await sessions.blocked();
    if (how === 'is cut off') proxies.one.stop();
    else await sessions.sql(`select pg_terminate_backend(${pid})`);
    await until(async () => (await sessions.blocked()).some((other) => other.pid !== pid));
    await lock.commit();
    expect(await reading).toBe('one primary');
  });

  it.each([
    ['', 'before it has a connection', undefined],
    ['', 'at the second statement', '"blade"'],
    ['acme', 'at the begin', 'begin'],
    ['acme', 'at the second statement', '"blade"'],
    ['acme', 'at the commit', 'commit'],
  ])('costs no read for tenant %j if it falls silent %s', async (tenant, _when, text) => {
    await start(['one'], SHORT);
    if (text) proxies.one.silenceAt(text);
    else proxies.one.silence();
    expect(await read(tenant)).toMatch(/ primary$/);
    expect(await read(tenant)).toBe('primary primary');
  });

  it('is not given up for a statement that is only slow, and no other server runs that again', async () => {
    await start(['one'], { statementMs: 1000 });
    const lock = await sessions.hold('lock table $schema.blade');
    expect(await problemsOf(app.get('/blades'))).toEqual(['503 statement-timeout']);
    expect(app.statements.filter((text) => text.includes('"blade"'))).toHaveLength(1);
    await lock.commit();
    expect(await read()).toBe('one one');
  });

  it('has no bearing on a write, or on its answer', async () => {
    await start(['one']);
    proxies.one.silence();
    const { status, body } = await app.post('/racks', { type: 'racks' });
    expect([status, body.data.attributes.server]).toEqual([201, 'primary']);
  });
});
