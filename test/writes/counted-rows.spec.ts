// A write that the database does not let through is never answered as done.
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Cascade, Collection, EntityManager } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { APP_GUARD } from '@nestjs/core';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { ref, toMany, toOne } from '../support/client.js';
import { describeOnServer, newSchemaName } from '../support/database.js';
import { definitionOf, edit, refs, useTables } from './tables.js';

@Entity()
@Resource()
class Port {
  @PrimaryKey() id!: number;
  @HasMany() @ManyToMany(() => Ship, 'ports') ships = new Collection(this);
}
@Entity()
@Resource({ clientIds: 'allowed' })
class Flag {
  @PrimaryKey() id!: number;
}
@Entity()
@Resource()
class Ship {
  @PrimaryKey() id!: number;
  @Attr() @Property({ default: '' }) name!: string;
  @HasOne() @OneToOne(() => Flag, { nullable: true, orphanRemoval: true }) flag?: Flag;
  @HasMany() @ManyToMany({ entity: () => Port, inversedBy: 'ships', pivotTable: 'visit' }) ports =
    new Collection(this);
  @HasMany() @ManyToMany({ entity: () => Port, pivotTable: 'leg', fixedOrder: true }) route = new Collection(
    this,
  );
  @HasMany() @OneToMany(() => Sailor, 'ship', { cascade: [Cascade.REMOVE] }) sailors = new Collection(this);
}
@Entity()
@Resource()
class Sailor {
  @PrimaryKey() id!: number;
  @Attr() @Property({ version: true }) version!: number;
  @HasOne() @ManyToOne(() => Ship, { nullable: true, deleteRule: 'set null' }) ship?: Ship;
}

const entities = [Port, Flag, Ship, Sailor];
const rows = `insert into port select from generate_series(1, 2); insert into flag values (1); insert into ship (flag_id) values (1), (null);
  insert into sailor (ship_id) values (1), (1), (null); insert into visit values (1, 1); insert into leg (ship_id, port_id) values (1, 1), (1, 2)`;

/** Each request, with a statement that it needs. */
const writes = [
  ['insert', 'ship', 'a create', (app) => app.post('/ships', { type: 'ships' })],
  [
    'insert',
    'ship',
    'creates in a batch',
    (app) => app.atomic(...['ports', 'ships', 'ships'].map((type) => ({ op: 'add', data: { type } }))),
  ],
  ['update', 'ship', 'an update', (app) => app.patch('/ships/1', edit('ships', 1, { name: 'Vasa' }))],
  [
    'update',
    'ship',
    'taking a one-to-one',
    (app) => app.patch('/ships/2/relationships/flag', ref('flags', 1)),
  ],
  ['delete', 'ship', 'a delete', (app) => app.delete('/ships/2')],
  ['delete', 'ship', 'a delete that cascades', (app) => app.delete('/ships/1')],
  [
    'delete',
    'port',
    'a delete in a batch',
    (app) => app.atomic({ op: 'remove', ref: ref('sailors', 1) }, { op: 'remove', ref: ref('ports', 1) }),
  ],
  ['delete', 'sailor', 'a cascade', (app) => app.delete('/ships/1')],
  ['delete', 'flag', 'dropping an orphan', (app) => app.patch('/ships/1/relationships/flag', null)],
  [
    'update',
    'sailor',
    'a to-one of a versioned row',
    (app) => app.patch('/sailors/3/relationships/ship', ref('ships', 1)),
  ],
  [
    'update',
    'sailor',
    'adding a child',
    (app) => app.post('/ships/1/relationships/sailors', refs('sailors', 3)),
  ],
  [
    'update',
    'sailor',
    'removing a child',
    (app) => app.delete('/ships/1/relationships/sailors', refs('sailors', 1)),
  ],
  [
    'update',
    'sailor',
    'emptying the children',
    (app) => app.patch('/ships/1', edit('ships', 1, { name: 'Vasa' }, { sailors: toMany('sailors') })),
  ],
  [
    'update',
    'sailor',
    'a create with children',
    (app) => app.post('/ships', { type: 'ships', relationships: { sailors: toMany('sailors', 1, 3) } }),
  ],
  [
    'insert',
    'visit',
    'adding a link',
    (app) => app.post('/ships/1/relationships/ports', refs('ports', 1, 2)),
  ],
  [
    'insert',
    'visit',
    'adding a link from the inverse end',
    (app) => app.post('/ports/2/relationships/ships', refs('ships', 1)),
  ],
  [
    'insert',
    'visit',
    'a create with links',
    (app) => app.post('/ports', { type: 'ports', relationships: { ships: toMany('ships', 1) } }),
  ],
  [
    'delete',
    'visit',
    'replacing links',
    (app) => app.patch('/ships/1/relationships/ports', refs('ports', 2)),
  ],
  [
    'delete',
    'visit',
    'removing a link from the inverse end',
    (app) => app.delete('/ports/1/relationships/ships', refs('ships', 1)),
  ],
  ['update', 'leg', 'a new order', (app) => app.patch('/ships/1/relationships/route', refs('ports', 2, 1))],
] as const;

describe.each([
  ['no hooks', []],
  ['hooks', entities.map((type) => definitionOf(type, { onWriting() {} }))],
])('a trigger that skips the row, with %s', (_name, providers) => {
  const { app, trigger, effectOf } = useTables({ entities, rows, providers });

  it.each(writes)('of an %s on %s refuses %s', async (verb, table, _write, request) => {
    await trigger(`before ${verb} on ${table}`, 'return null');
    expect(await effectOf(request(app))).toEqual(['403 write-refused']);
  });

  it('refuses all when it skips one row of several', async () => {
    await trigger('before update on sailor', 'return case when old.id = 2 then null else new end');
    expect(await effectOf(app.patch('/ships/1/relationships/sailors', []))).toEqual(['403 write-refused']);
    expect(await effectOf(app.post('/ships/2/relationships/sailors', refs('sailors', 1, 2, 3)))).toEqual([
      '403 write-refused',
    ]);
  });

  it('refuses a create whose id is that of a stored row', async () => {
    await trigger('before insert on flag', 'return null');
    expect((await effectOf(app.post('/flags', ref('flags', 1)))).join()).toMatch(
      /^(403 write-refused|409 already-taken)$/,
    );
  });

  it('does not bear on a request that changes nothing', async () => {
    await trigger('before update on ship', 'return null');
    expect(
      await effectOf(app.patch('/ships/1', edit('ships', 1, { name: '' }, { flag: toOne('flags', 1) }))),
    ).toEqual(['200']);
  });
});

describeOnServer('the role of the request', () => {
  let role: string;
  // A guard runs again for each operation of a batch, inside the transaction.
  const guard = (em) => ({
    canActivate(context) {
      const { user, method } = context.switchToHttp().getRequest();
      em.setSessionContext({ role, variables: { 'app.method': user === 'fickle' ? method : '' } });
      return true;
    },
  });
  const { app, run, alter, effectOf } = useTables({
    entities,
    rows,
    providers: [{ provide: APP_GUARD, inject: [EntityManager], useFactory: guard }],
  });
  // What a role may do is cached, so each test has its own.
  beforeEach(() => {
    role = newSchemaName();
    const grants = ['schema', 'all tables in schema', 'all sequences in schema'].map(
      (what) => `grant all on ${what} ${app.schema} to ${role}`,
    );
    return alter(`create role ${role}; ${grants.join('; ')}`, `drop owned by ${role}; drop role ${role}`);
  });
  const revoke = (verb, table) => run(`revoke ${verb} on ${table} from ${role}`);
  const forbid = (verb, table) =>
    alter(
      `alter table ${table} enable row level security; create policy open on ${table} using (true);
     create policy shut on ${table} as restrictive for ${verb} ${verb === 'insert' ? 'with check' : 'using'} (false)`,
      `alter table ${table} disable row level security; drop policy open on ${table}; drop policy shut on ${table}`,
    );

  it.each(writes)('with no grant to %s on %s is refused %s', async (verb, table, _write, request) => {
    await revoke(verb, table);
    expect(await effectOf(request(app))).toEqual(['403 write-refused']);
  });

  it.each(writes)('with a policy against an %s on %s is refused %s', async (verb, table, _write, request) => {
    await forbid(verb, table);
    expect(await effectOf(request(app))).toEqual([
      verb === 'insert' ? '403 result-hidden' : '403 write-refused',
    ]);
  });

  it('may be set again in a batch, but its context cannot change there', async () => {
    const removal = { op: 'remove', ref: ref('sailors', 3) };
    expect(await effectOf(app.as('fickle').atomic(removal))).toEqual(['500 internal-error']);
    expect(await effectOf(app.atomic(removal))).toEqual(['204', '-sailor(3,1,)']);
  });

  it('keeps a link that it may not read', async () => {
    await forbid('select', 'visit');
    expect(await effectOf(app.patch('/ships/1/relationships/ports', []))).toEqual(['204']);
  });

  it('needs no grant on a pivot table whose foreign key cascades', async () => {
    await revoke('all', 'visit');
    expect(await effectOf(app.delete('/ports/1'))).toEqual(['204', '-leg(1,1,1)', '-port(1)', '-visit(1,1)']);
  });

  it('needs a grant only for the columns that change', async () => {
    await run(`revoke update on ship from ${role}; grant update (name) on ship to ${role}`);
    expect(
      await effectOf(app.patch('/ships/2', edit('ships', 2, { name: 'Vasa' }, { flag: { data: null } }))),
    ).toEqual(['200', '-ship(2,"",)', '+ship(2,Vasa,)']);
    expect(await effectOf(app.patch('/ships/1/relationships/flag', null))).toEqual(['403 write-refused']);
  });

  describe.each([
    ['grant', revoke],
    ['policy', forbid],
  ])('needs no %s to update', (_name, deny) => {
    it.each([
      [
        'port',
        'to link to it',
        () => app.post('/ships/1/relationships/ports', refs('ports', 2)),
        ['204', '+visit(1,2)'],
      ],
      [
        'ship',
        'to point at it',
        () => app.patch('/sailors/3/relationships/ship', ref('ships', 2)),
        ['204', '-sailor(3,1,)', '+sailor(3,2,2)'],
      ],
      ['sailor', 'to delete it', () => app.delete('/sailors/3'), ['204', '-sailor(3,1,)']],
      [
        'flag',
        'to delete it as an orphan',
        () => app.patch('/ships/1/relationships/flag', null),
        ['204', '-flag(1)', '-ship(1,"",1)', '+ship(1,"",)'],
      ],
    ])('a %s %s', async (table, _use, request, effect) => {
      await deny('update', table);
      expect(await effectOf(request())).toEqual(effect);
    });
  });
});
