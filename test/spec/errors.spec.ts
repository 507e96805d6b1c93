// https://jsonapi.org/format/1.1/#errors
import { describe, expect, it } from '@jest/globals';
import { BadRequestException, ForbiddenException } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Definition, JsonApiError, ResourceDefinition } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { ref, toOne } from '../support/client.js';
import { depot, Seal } from '../support/depot.js';
import { detailOf, problemsOf } from '../support/problems.js';

class OutOfStock extends Error {}

@Definition(Seal)
class SealDefinition extends ResourceDefinition<Seal> {
  override onWritten(seal: Seal) {
    if (seal.colour === 'gold') {
      throw new JsonApiError({
        status: 402,
        code: 'paid-plan-only',
        title: 'Paid plan only',
        detail: 'Gold seals need a paid plan.',
        source: { pointer: '/data/attributes/colour' },
      });
    }
    if (seal.colour === 'blue') throw new OutOfStock();
    if (seal.colour === 'grey') throw new BadRequestException(['Too dull.', 'Too common.']);
    if (seal.colour === 'plaid') throw new JsonApiError([{ status: 403 }, { status: 409 }]);
    if (seal.colour === 'black') throw new Error('the secret cause');
  }
}

const guard = {
  canActivate(context) {
    const { user } = context.switchToHttp().getRequest();
    if (user?.banned) throw new ForbiddenException('You are banned.');
    return user?.unknown !== true;
  },
};

const app = useApp({
  ...depot,
  providers: [SealDefinition, { provide: APP_GUARD, useValue: guard }],
  options: {
    mapException: (error) =>
      error instanceof OutOfStock ? new JsonApiError({ status: 409, code: 'out-of-stock' }) : undefined,
  },
});
const paint = (colour: string) => app.patch('/seals/1', { ...ref('seals', 1), attributes: { colour } });

it('sends errors as an array, each with a status, a code, a title and a detail', async () => {
  expect((await app.get('/crates?sort=slots')).body).toEqual({
    errors: [
      {
        status: '400',
        code: 'invalid-query',
        title: 'Invalid query parameter',
        detail: "At position 1: Type 'crates' has no field 'slots'. Did you mean 'slot'?",
        source: { parameter: 'sort' },
      },
    ],
  });
});

it('escapes the names in a pointer', async () => {
  expect(await problemsOf(app.post('/seals', { type: 'seals', attributes: { 'a/b~c': 1 } }))).toEqual([
    '422 unknown-field /data/attributes/a~1b~0c',
  ]);
});

it('answers an unknown path under the namespace, and leaves other paths to the host', async () => {
  for (const path of [
    '/nothing',
    '/crates/1/nothing',
    '/crates/1/depot/north',
    '//crates',
    '/crates//depot',
    '/crates//',
  ])
    expect([path, await problemsOf(app.get(path))]).toEqual([path, [expect.stringMatching(/^404 /)]]);
  expect(await problemsOf(app.post('/nothing', {}))).toEqual(['404 path-not-found']);
  expect(await detailOf(app.get('/crate'))).toContain("Did you mean 'crates'?");
  expect((await app.get(`${app.origin}/apiary`)).body).toMatchObject({ statusCode: 404 });
});

it('answers 400 to a path that cannot be decoded', async () => {
  expect(await problemsOf(app.get('/crates/%E0'))).toEqual(['400 invalid-url']);
});

it("answers a guard's refusal", async () => {
  expect(await problemsOf(app.as({ unknown: true }).get('/crates'))).toEqual(['403 forbidden']);
  expect(await detailOf(app.as({ banned: true }).get('/crates'))).toBe('You are banned.');
});

describe("an error from the host's code", () => {
  it('is sent as it was thrown, and the write rolls back', async () => {
    expect(await problemsOf(paint('gold'))).toEqual(['402 paid-plan-only /data/attributes/colour']);
    expect((await app.get('/seals/1')).body.data.attributes.colour).toBe('red');
    expect(app.logs).toEqual([]);
  });

  it('may be a Nest exception, or one that mapException knows', async () => {
    expect((await paint('grey')).body.errors).toMatchObject([
      { status: '400', code: 'bad-request', detail: 'Too dull.' },
      { status: '400', code: 'bad-request', detail: 'Too common.' },
    ]);
    expect(await problemsOf(paint('blue'))).toEqual(['409 out-of-stock']);
  });

  it('has the general status of errors that differ', async () => {
    expect(await paint('plaid')).toMatchObject({
      status: 400,
      body: { errors: [{ status: '403' }, { status: '409' }] },
    });
  });

  it('is otherwise a 500 that shows nothing, and is logged under its id', async () => {
    const answer = await paint('black');
    expect(await problemsOf(answer)).toEqual(['500 internal-error']);
    expect(answer.text).not.toMatch(/secret|\.ts/);
    expect(app.logs).toEqual([expect.stringContaining(answer.body.errors[0].id)]);
    expect(app.logs[0]).toContain('the secret cause');
  });
});

describe('a refusal by the database', () => {
  const create = (attributes, more = {}) =>
    app.post('/crates', {
      type: 'crates',
      attributes,
      relationships: { depot: toOne('depots', 'north'), ...more },
    });
  const update = (attributes) => app.patch('/crates/2', { ...ref('crates', 2), attributes });

  /** The problems of a request while the table has a rule that the ORM does not know. */
  async function under(change: string, undo: string, request) {
    await app.sql(change);
    try {
      const answer = await request;
      expect(answer.text).not.toMatch(/extra|insert|violates|_id/);
      return await problemsOf(answer);
    } finally {
      await app.sql(undo);
    }
  }
  const underConstraint = (constraint: string, request) =>
    under(
      `alter table $schema.crate add constraint extra ${constraint}`,
      'alter table $schema.crate drop constraint extra',
      request,
    );

  it('points at a unique field, and among several at one that was sent', async () => {
    expect(await problemsOf(create({ barCode: 'A' }))).toEqual([
      '409 already-taken /data/attributes/barCode',
    ]);
    expect(await problemsOf(update({ slot: 1 }))).toEqual(['409 already-taken /data/attributes/slot']);
  });

  it('points at the field of a unique index on an expression', async () => {
    const index = 'create unique index extra on $schema.crate (lower(bar_code))';
    expect(await under(index, 'drop index $schema.extra', create({ barCode: 'a' }))).toEqual([
      '409 already-taken /data/attributes/barCode',
    ]);
  });

  it('points at the field of a check, whatever the check is called', async () => {
    expect(await problemsOf(update({ slot: 0 }))).toEqual(['422 invalid-value /data/attributes/slot']);
    expect(await problemsOf(create({ weight: -1 }))).toEqual(['422 invalid-value /data/attributes/weight']);
    expect(await problemsOf(update({ tare: 21 }))).toEqual(['422 invalid-value /data/attributes/tare']);
    expect(await problemsOf(update({ weight: 1 }))).toEqual(['422 invalid-value /data/attributes/weight']);
  });

  it('points at the resource for a check that the ORM does not know', async () => {
    expect(await underConstraint('check (slot < 9)', update({ slot: 9 }))).toEqual([
      '422 invalid-value /data',
    ]);
  });

  it('points at a column that is not null', async () => {
    const alter = (verb) => `alter table $schema.crate alter gross_weight ${verb} not null`;
    for (const request of [create({}), update({ weight: null })])
      expect(await under(alter('set'), alter('drop'), request)).toEqual([
        '422 required-field /data/attributes/weight',
      ]);
  });

  it('points at the field of a foreign key', async () => {
    expect(
      await underConstraint('foreign key (slot) references $schema.carrier', update({ slot: 7 })),
    ).toEqual(['404 related-not-found /data/attributes/slot']);
    const request = create({}, { carrier: toOne('carriers', 2) });
    expect(await underConstraint('foreign key (carrier_id) references $schema.seal', request)).toEqual([
      '404 related-not-found /data/relationships/carrier',
    ]);
  });

  it('is answered the same when it comes at the commit', async () => {
    expect(await underConstraint('unique (tare) deferrable initially deferred', update({ tare: 1 }))).toEqual(
      ['409 already-taken /data/attributes/tare'],
    );
  });

  it('is a 422 from a trigger that raises a check violation, and a 500 from any other', async () => {
    const trigger = (raised: string) => `
      create function $schema.extra() returns trigger language plpgsql as 'begin raise ${raised}; end';
      create trigger extra before update on $schema.crate execute function $schema.extra()`;
    const problemsUnder = (raised) =>
      under(trigger(raised), 'drop function $schema.extra cascade', update({ tare: 3 }));
    expect(await problemsUnder('check_violation')).toEqual(['422 invalid-value /data']);
    expect(await problemsUnder("''No.''")).toEqual(['500 internal-error']);
  });

  it('is a 500 with no SQL when the fault is not in the request', async () => {
    const rename = (from, to) => `alter table $schema.crate rename ${from} to ${to}`;
    expect(await under(rename('tare', 'extra'), rename('extra', 'tare'), app.get('/crates'))).toEqual([
      '500 internal-error',
    ]);
    expect(app.logs.join()).toContain('does not exist');
  });
});
