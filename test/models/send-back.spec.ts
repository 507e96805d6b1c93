// Whatever a row shows can be sent back as no change, and stored again in a new row.
import { describe, expect, it } from '@jest/globals';
import type { Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Definition, HasOne, Resource, ResourceDefinition } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { ref, toOne } from '../support/client.js';
import { problemsOf } from '../support/problems.js';
import { answer } from './differential.js';

@Entity()
@Resource()
class Size {
  @PrimaryKey({ type: 'decimal', columnType: 'numeric', autoincrement: false }) id!: string;
}

@Entity()
@Resource()
class Queue {
  @PrimaryKey() id!: number;
}

@Entity()
@Resource()
class Ticket {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'datetime', defaultRaw: "'infinity'" }) endsAt!: Date;
  @Attr() @Property({ type: 'json', runtimeType: 'unknown | null' }) setting!: unknown;

  @Attr()
  @Property({ type: 'array', columnType: 'integer[]', runtimeType: '(number | null)[]', nullable: true })
  points?: (number | null)[] | null;

  @Attr() @Property({ type: 'string', columnType: 'oid', nullable: true }) content?: string | null;
  @Attr() @Property({ type: 'decimal', columnType: 'numeric', nullable: true }) sizeId?: string | null;
  @HasOne() @ManyToOne(() => Size, { fieldName: 'size_id', nullable: true, persist: false }) size?: Rel<Size>;
  @HasOne() @ManyToOne(() => Queue, { nullable: true, defaultRaw: '1' }) queue?: Rel<Queue> | null;
}

/** Its mapping says nothing of the values that show as null. */
@Entity()
@Resource()
class Memo {
  @PrimaryKey() id!: number;
  @Attr() @Property() dueAt!: Date;
  @Attr() @Property({ type: 'json' }) setting!: unknown;
  @Attr() @Property({ type: 'double' }) ratio!: number;
}

@Definition(Ticket)
class GuestsKeepTheQueue extends ResourceDefinition<Ticket> {
  override onAuthorize({ user }) {
    return user ? { fields: { queue: { create: false } } } : {};
  }
}

const app = useApp({
  entities: [Size, Queue, Ticket, Memo],
  providers: [GuestsKeepTheQueue],
  seed: (em) =>
    em.execute(
      `insert into $.size values (1.5), (2); insert into $.queue default values;
      insert into $.ticket (ends_at, setting, points, content, size_id, queue_id) values
        ('infinity', 'null', '{1,NULL,3}', 16400, 1.50, null), ('2024-01-01Z', '{}', '{{1},{NULL}}', null, 2, 1);
      insert into $.memo (due_at, setting, ratio) values ('-infinity', 'null', 'NaN'), ('2024-01-01Z', '1', 1)`.replaceAll(
        '$.',
        `${em.config.get('schema')}.`,
      ),
    ),
});

const stored = async (table: string, id: number | string) =>
  (await app.sql(`select t::text from $schema.${table} t where id = ?`, [id]))[0].t.replace(/^\(\d+/, '');

async function documentOf(path: string, include?: string) {
  const { type, id, attributes, relationships } = (await answer(app, app.get(path, include && { include })))
    .data;
  return { type, id, attributes, relationships };
}

describe.each([1, 2])('ticket %i', (id) => {
  it('is sent back as no change', async () => {
    const before = await stored('ticket', id);
    await answer(app, app.patch(`/tickets/${id}`, await documentOf(`/tickets/${id}`, 'size,queue')));
    expect(await stored('ticket', id)).toBe(before);
  });

  it('is copied by a POST', async () => {
    const document = await documentOf(`/tickets/${id}`, 'size,queue');
    const { data } = await answer(app, app.post('/tickets', { ...document, id: undefined }), 201);
    expect(data.attributes).toEqual(document.attributes);
    expect(await stored('ticket', data.id)).toBe(await stored('ticket', id));
  });

  it('is copied over the other by a PATCH', async () => {
    const [document, other] = [await documentOf(`/tickets/${id}`, 'size,queue'), String(3 - id)];
    await answer(app, app.patch(`/tickets/${other}`, { ...document, id: other }));
    expect(await stored('ticket', other)).toBe(await stored('ticket', id));
  });
});

it('shows an oid as text', async () => {
  expect((await documentOf('/tickets/1')).attributes.content).toBe('16400');
});

it('still wants a value for JSON that may be null', async () => {
  expect(await problemsOf(app.post('/tickets', { type: 'tickets' }))).toEqual([
    expect.stringMatching(/^422 required-field/),
  ]);
});

it('spells a key as its target does when only the link is sent', async () => {
  await answer(app, app.patch('/tickets/2/relationships/size', ref('sizes', '1.5')), 204);
  expect((await documentOf('/tickets/2')).attributes.sizeId).toBe('1.5');
});

it('gives a link its default unless null is sent, by a caller who may set it', async () => {
  const ticket = { type: 'tickets', attributes: { setting: 1 } };
  const { data } = await answer(app, app.as('guest').post('/tickets?include=queue', ticket), 201);
  expect(data.relationships.queue).toMatchObject(toOne('queues', 1));
  await answer(
    app,
    app.as('guest').post('/tickets', { ...ticket, relationships: { queue: { data: null } } }),
    403,
  );
});

it('takes null for a required column only where that shows null', async () => {
  const [before, document] = [await stored('memo', 1), await documentOf('/memos/1')];
  expect(document.attributes).toEqual({ dueAt: null, setting: null, ratio: null });
  await answer(app, app.patch('/memos/1', document));
  expect(await stored('memo', 1)).toBe(before);
  for (const request of [
    () => app.patch('/memos/2', { ...document, id: '2' }),
    () => app.post('/memos', { ...document, id: undefined }),
  ])
    expect(await problemsOf(request())).toEqual(
      ['dueAt', 'setting', 'ratio'].map((name) => `422 required-field /data/attributes/${name}`),
    );
});
