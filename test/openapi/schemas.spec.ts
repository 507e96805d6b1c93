// What the description says of resources, and whether the server agrees.
import { beforeAll, describe, expect, it } from '@jest/globals';
import { Collection, type Rel, Type } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Enum,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { ApiProperty } from '@nestjs/swagger';
import {
  ArrayMaxSize,
  IsEmail,
  IsIn,
  IsNotEmpty,
  IsOptional,
  Length,
  Matches,
  Max,
  MaxLength,
  Min,
  ValidateIf,
} from 'class-validator';
import { Attr, type Converter, Endpoints, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { createOpenApiDocument } from 'jsonapi-for-nest/openapi';
import { z } from 'zod';
import { useApp } from '../support/app.js';
import { ref, toMany, toOne } from '../support/client.js';
import { contractOf, examplesIn, faultsOf, operationsOf } from './validation.js';

const euros: Converter<number, number> = {
  type: 'number',
  encode: (cents) => cents / 100,
  decode: (amount) => Math.round(amount * 100),
};

class Percent extends Type<number, string> {
  override convertToDatabaseValue = (value: number) => `${value}%`;
  override convertToJSValue = (value: string) => parseInt(value);
  override compareAsType = () => 'number';
}

@Embeddable()
class Size {
  @Property() width!: number;
  @Property() unit: string = 'cm';
  @Property({ type: 'float', nullable: true }) tolerance?: number | null;
  @Property({ type: 'integer', nullable: true }) depth?: number | null;
}

@Embeddable({ abstract: true, discriminatorColumn: 'kind' })
abstract class Holder {
  @Enum({ items: ['jar', 'box'] }) kind!: 'jar' | 'box';
}

@Embeddable({ discriminatorValue: 'jar' })
class Jar extends Holder {
  @Property() litres!: number;
}

@Embeddable({ discriminatorValue: 'box' })
class Box extends Holder {
  @Property() wood!: string;
}

@Entity()
@Resource()
class Fossil {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'smallint' }) small!: number;
  @Attr() @Property({ type: 'bigint' }) big!: bigint;
  @Attr() @Property({ type: 'decimal', precision: 5, scale: 2 }) price!: string;
  @Attr() @Property({ type: 'double' }) ratio!: number;
  @Attr() @Property() isRare!: boolean;
  @Attr() @Property({ type: 'uuid' }) serial!: string;
  @Attr() @Property() foundAt!: Date;
  @Attr() @Property({ type: 'date' }) day!: string;
  @Attr() @Property({ type: 'time' }) hour!: string;
  @Attr() @Property({ type: 'interval' }) age!: string;
  @Attr() @Property({ type: 'blob' }) scan!: Buffer;
  @Attr() @Property({ type: 'json' }) notes!: object;
  @Attr() @Property({ type: 'array' }) @ArrayMaxSize(2) @MaxLength(3, { each: true }) labels!: string[];
  @Attr() @Enum({ items: ['dry', 'wet'], nullable: true }) state?: 'dry' | 'wet' | null;
  @Attr() @Embedded(() => Size) size!: Size;
  @Attr() @Property({ type: Percent }) intact: number = 100;
  @Attr() @Embedded(() => [Jar, Box], { object: true, nullable: true }) holder?: Jar | Box | null;
  @Attr({ converter: euros }) @Property() @Min(100) cost!: number;
}

@Entity()
@Resource()
class Keeper {
  @PrimaryKey() id!: number;

  @Attr()
  @Property({ length: 20 })
  @Length(2, 30)
  @ApiProperty({ description: 'As on the badge.', example: 'Sam' })
  name!: string;

  @Attr() @Property({ type: 'string', nullable: true }) @IsOptional() @IsEmail() email?: string | null;
  @Attr() @Property({ type: 'string', nullable: true }) @IsNotEmpty() phone?: string | null;
  @Attr() @Property() @Min(1) @Max(5) grade: number = 1;
  @Attr() @Property() @IsIn(['day', 'night']) shift: string = 'day';
  @Attr() @Property() @Matches(/^[A-Z]+$/) @Matches(/^a/i) desk: string = 'A';
  @Attr() @Property() @ValidateIf(({ grade }) => grade > 3) @Min(10) years: number = 0;
  @Attr() @Property({ default: 'new' }) status!: string;
  @Attr({ change: false }) @Property({ type: 'string', nullable: true }) login?: string | null;
  @Attr({ view: false }) @Property({ type: 'string', nullable: true }) password?: string | null;
  @Attr({ create: false, change: false }) @Property() hiredAt: Date = new Date(0);
  @Property() unexposed: string = '';
  @HasMany({ remove: false }) @OneToMany(() => Animal, 'keeper') animals = new Collection<Animal>(this);
  @HasOne({ view: false }) @ManyToOne(() => Keeper, { nullable: true }) referee?: Rel<Keeper> | null;

  @Attr({ type: 'text' })
  get initial(): string {
    return this.name.slice(0, 1);
  }
}

@Entity({ abstract: true, discriminatorColumn: 'kind' })
@Resource()
abstract class Animal {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @HasOne() @ManyToOne(() => Keeper) keeper!: Rel<Keeper>;
}

@Entity()
@Resource()
class Parrot extends Animal {
  @Attr() @Property({ type: 'integer', nullable: true }) words?: number | null;
}

@Entity()
@Resource({ endpoints: Endpoints.Query })
class Otter extends Animal {}

@Entity()
@Resource({
  endpoints: Endpoints.Create | Endpoints.GetById,
  schema: z.object({
    label: z.string().min(3).max(8),
    level: z.number().max(9).nullable().optional(),
    opensAt: z.date().nullish(),
    colour: z.enum(['red', 'blue']),
  }),
})
class Gate {
  @PrimaryKey({ autoincrement: false }) code!: string;
  @Attr() @Property() label!: string;
  @Attr() @Property({ type: 'integer', nullable: true }) level?: number | null;
  @Attr() @Property({ type: 'datetime', nullable: true }) opensAt?: Date | null;
  @Attr() @Property({ type: 'string', nullable: true }) colour?: string | null;
}

const app = useApp({
  entities: [Fossil, Size, Holder, Jar, Box, Keeper, Animal, Parrot, Otter, Gate],
  options: { valueTypes: [{ type: 'float', converter: { encode: String, decode: Number } }] },
  async seed(em) {
    const keeper = em.create(Keeper, { name: 'First', phone: '1' });
    em.create(Parrot, { name: 'Polly', words: 3, keeper });
    await em.flush();
    em.create(Otter, { name: 'Slick', keeper });
  },
});

let document, schemas, contract: ReturnType<typeof contractOf>;
beforeAll(async () => {
  document = await createOpenApiDocument(
    app.nest,
    {},
    {
      fields: {
        'animals.name': { description: 'What it answers to.' },
        'fossils.notes': { schema: { type: 'object', properties: { by: { type: 'string' } } } },
      },
    },
  );
  schemas = document.components.schemas;
  contract = contractOf(document);
});

const VALID = {
  fossils: {
    attributes: {
      small: 1,
      big: '9007199254740993',
      price: '999.99',
      ratio: '0.5',
      isRare: true,
      serial: '123e4567-e89b-42d3-a456-426614174000',
      foundAt: '2024-01-02T03:04:05.000Z',
      day: '2024-01-02',
      hour: '12:30:00',
      age: 'P1DT2H',
      scan: 'AAEC',
      notes: { by: 'hand' },
      labels: ['a'],
      size: { width: 3 },
      cost: 1.5,
    },
  },
  keepers: { attributes: { name: 'Second', phone: '2' } },
  parrots: { attributes: { name: 'Echo' }, relationships: { keeper: toOne('keepers', 1) } },
  gates: { id: 'north', attributes: { label: 'North', colour: 'red' } },
};

/** Sends a request, checks its answer, and tells whether the description and the server each took the body. */
async function verdicts(method: 'post' | 'patch' | 'delete', path: string, data: unknown) {
  const answer = await app.send(method, path, { data });
  expect(contract.answerErrors(answer)).toEqual([]);
  const body = JSON.parse(JSON.stringify({ data }));
  return { described: contract.requestErrors(method, `/api${path}`, body).length === 0, served: answer.ok };
}

it('is a valid OpenAPI 3.1 document', async () => {
  expect(document.openapi).toBe('3.1.0');
  expect(await faultsOf(document)).toEqual([]);
});

describe('a POST is valid by the description exactly when the server takes it', () => {
  it.each<[keyof typeof VALID, Record<string, unknown>, boolean]>([
    ['fossils', {}, true],
    ['fossils', { small: 32767, big: 5, price: 1.5, state: 'wet' }, true],
    ['fossils', { state: null, size: { width: 1, unit: 'mm', depth: null } }, true],
    ['fossils', { holder: { kind: 'jar', litres: 2 } }, true],
    ['fossils', { holder: { kind: 'box', litres: 2 } }, false],
    ['fossils', { size: { width: 1, tolerance: '0.5' }, intact: 50 }, true],
    ['fossils', { size: { width: 1, tolerance: 0.5 } }, false],
    ['fossils', { intact: 'half' }, false],
    ['fossils', { small: 32768 }, false],
    ['fossils', { small: 1.5 }, false],
    ['fossils', { big: 'many' }, false],
    ['fossils', { price: '1000.00' }, false],
    ['fossils', { price: '1.001' }, false],
    ['fossils', { serial: 'abc' }, false],
    ['fossils', { day: '2024-02-30' }, false],
    ['fossils', { isRare: null }, false],
    ['fossils', { state: 'damp' }, false],
    ['fossils', { labels: ['a', 'b', 'c'] }, false],
    ['fossils', { labels: ['long'] }, false],
    ['fossils', { size: {} }, false],
    ['fossils', { size: { width: 1, height: 2 } }, false],
    ['fossils', { cost: '1.50' }, false],
    ['keepers', {}, true],
    ['keepers', { email: null, grade: 2, years: 1, login: 'x', password: 'y', desk: 'AB' }, true],
    ['keepers', { name: undefined }, false],
    ['keepers', { name: 'x' }, false],
    ['keepers', { name: 'x'.repeat(21) }, false],
    ['keepers', { email: 'nobody' }, false],
    ['keepers', { phone: undefined }, false],
    ['keepers', { phone: null }, false],
    ['keepers', { phone: '' }, false],
    ['keepers', { grade: 0 }, false],
    ['keepers', { shift: 'noon' }, false],
    ['keepers', { desk: 'ab' }, false],
    ['keepers', { hiredAt: '2024-01-01T00:00:00Z' }, false],
    ['keepers', { unexposed: '' }, false],
    ['gates', { level: null, opensAt: '2024-01-01T00:00:00Z' }, true],
    ['gates', { label: 'No' }, false],
    ['gates', { level: 10 }, false],
    ['gates', { colour: 'green' }, false],
    ['gates', { colour: null }, false],
    ['gates', { colour: undefined }, false],
  ])('%s with %p', async (type, attributes, isValid) => {
    const data = { type, ...VALID[type], attributes: { ...VALID[type].attributes, ...attributes } };
    expect(await verdicts('post', `/${type}`, data)).toEqual({ described: isValid, served: isValid });
  });
});

describe('and so is any other write', () => {
  const keeper = ref('keepers', 1);
  it.each<[string, 'post' | 'patch', string, unknown, boolean]>([
    ['a missing client id', 'post', '/gates', { type: 'gates', ...VALID.gates, id: undefined }, false],
    ['a subtype at its base', 'post', '/animals', { type: 'parrots', ...VALID.parrots }, true],
    ['an abstract type', 'post', '/animals', { type: 'animals', ...VALID.parrots }, false],
    ['a subtype with no Create', 'post', '/animals', { type: 'otters', ...VALID.parrots }, false],
    ['a missing to-one', 'post', '/parrots', { type: 'parrots', attributes: { name: 'Echo' } }, false],
    ['no field at all', 'patch', '/keepers/1', keeper, true],
    ['no id', 'patch', '/keepers/1', { type: 'keepers' }, false],
    ['a field of POST alone', 'patch', '/keepers/1', { ...keeper, attributes: { login: 'x' } }, false],
    ['a cleared attribute', 'patch', '/keepers/1', { ...keeper, attributes: { name: null } }, false],
    ["the base's type", 'patch', '/animals/1', { ...ref('animals', 1), attributes: { name: 'P' } }, true],
    ["a subtype's field", 'patch', '/animals/1', { ...ref('parrots', 1), attributes: { words: 4 } }, true],
    ['a cleared optional link', 'patch', '/keepers/1/relationships/referee', null, true],
    ['a cleared required link', 'patch', '/parrots/1/relationships/keeper', null, false],
    ['a member of a subtype', 'post', '/keepers/1/relationships/animals', toMany('parrots', 1).data, true],
    ['a member of another type', 'post', '/keepers/1/relationships/animals', [keeper], false],
  ])('%s', async (_name, method, path, data, isValid) => {
    expect(await verdicts(method, path, data)).toEqual({ described: isValid, served: isValid });
  });
});

describe('answers', () => {
  it.each([
    '/animals?include=keeper',
    '/animals/2',
    '/keepers/1?include=animals',
    '/keepers/1/animals?fields[parrots]=',
    '/keepers/1/relationships/animals?include=animals',
    '/otters/2/relationships/keeper',
  ])('of %s fit', async (path) => {
    expect(contract.answerErrors(await app.get(path).expect(200))).toEqual([]);
  });

  it('do not fit with a wrong value or a field of another subtype', async () => {
    const answer = await app.get('/animals/2');
    for (const attributes of [{ name: 5 }, { words: 1 }]) {
      answer.body.data.attributes = attributes;
      expect(contract.answerErrors(answer)).not.toEqual([]);
    }
  });

  it('tell the subtypes of an abstract type apart by `type`', () => {
    expect(schemas.AnimalOrSubtype.discriminator).toEqual({
      propertyName: 'type',
      mapping: {
        parrots: '#/components/schemas/ParrotResource',
        otters: '#/components/schemas/OtterResource',
      },
    });
  });
});

describe('fields', () => {
  it('are in the schemas where they can be read or written, and say so', () => {
    const placesOf = (name: string) =>
      ['', 'Create', 'Update'].map((role) => schemas[`Keeper${role}Attributes`].properties[name]);
    const readOnly = expect.objectContaining({ readOnly: true });
    const writeOnly = expect.objectContaining({ writeOnly: true });
    expect(placesOf('hiredAt')).toEqual([readOnly, undefined, undefined]);
    expect(placesOf('initial')).toEqual([readOnly, undefined, undefined]);
    expect(placesOf('password')).toEqual([undefined, writeOnly, writeOnly]);
    expect(placesOf('login')).toEqual([{ type: ['string', 'null'] }, expect.anything(), undefined]);
    expect(placesOf('unexposed')).toEqual([undefined, undefined, undefined]);
    expect(Object.keys(schemas.KeeperRelationships.properties)).toEqual(['animals']);
  });

  it('are required only on POST, and only with no default', () => {
    expect(schemas.KeeperCreateAttributes.required).toEqual(['name', 'phone']);
    expect(schemas.KeeperUpdateAttributes.required).toBeUndefined();
    expect(schemas.KeeperAttributes.required).toBeUndefined();
  });

  it("have a converter's type, without the limits of the value behind it", () => {
    expect(schemas.FossilAttributes.properties.cost).toEqual({ type: 'number' });
    expect(schemas.FossilCreateAttributes.properties.cost).toEqual({ type: 'number' });
  });

  it('take notes from @ApiProperty() and from the options, which also hold for subtypes', () => {
    expect(schemas.KeeperAttributes.properties.name).toEqual({
      type: 'string',
      description: 'As on the badge.',
      examples: ['Sam'],
    });
    expect(schemas.ParrotCreateAttributes.properties.name.description).toBe('What it answers to.');
    expect(schemas.FossilAttributes.properties.notes.properties).toEqual({ by: { type: 'string' } });
  });

  it('take a note by the names in the code, under one by those on the wire', async () => {
    const fields = {
      'animals.name': { description: 'By its type.' },
      'Animal.name': { description: 'By its class.', deprecated: true },
    };
    const { components } = await createOpenApiDocument(app.nest, {}, { fields });
    expect(components.schemas.ParrotAttributes.properties.name).toMatchObject({
      description: 'By its type.',
      deprecated: true,
    });
  });

  it('refuse a note on a field that does not exist', async () => {
    await expect(createOpenApiDocument(app.nest, {}, { fields: { 'keepers.nmae': {} } })).rejects.toThrow(
      "names 'keepers.nmae', which is no field. Did you mean 'keepers.name'?",
    );
  });
});

it('gives examples of queries that work, whatever the columns', async () => {
  const lists = examplesIn(document);
  expect(lists.map(({ path }) => path)).toEqual(expect.arrayContaining(['/api/fossils', '/api/animals']));
  for (const { path, queries } of lists)
    for (const query of queries) await app.ids(app.origin + path.replace('{id}', '1'), query);
});

describe('only what is on is described', () => {
  it('among endpoints', () => {
    expect(
      operationsOf(document)
        .filter((name) => /gates|keepers\/\{id\}\//.test(name))
        .sort(),
    ).toEqual([
      'GET /api/gates/{id}',
      'GET /api/keepers/{id}/animals',
      'GET /api/keepers/{id}/relationships/animals',
      'PATCH /api/keepers/{id}/relationships/animals',
      'PATCH /api/keepers/{id}/relationships/referee',
      'POST /api/gates',
      'POST /api/keepers/{id}/relationships/animals',
    ]);
  });

  const animals = { ...ref('keepers', 1), relationship: 'animals' };
  const addKeeper = { op: 'add', data: { type: 'keepers', lid: 'new', ...VALID.keepers } };
  const local = { type: 'keepers', lid: 'new' };
  it.each<[string, object[], boolean]>([
    [
      'local ids',
      [
        addKeeper,
        {
          op: 'add',
          data: { type: 'parrots', ...VALID.parrots, relationships: { keeper: { data: local } } },
        },
        { op: 'update', data: { ...local, attributes: { grade: 2 } } },
        { op: 'update', ref: { ...local, relationship: 'referee' }, data: ref('keepers', 1) },
      ],
      true,
    ],
    ['a removal', [{ op: 'remove', ref: ref('parrots', 1) }], true],
    ['an href', [{ op: 'remove', href: '/api/parrots/1' }], true],
    ['new members', [{ op: 'add', ref: animals, ...toMany('parrots', 1) }], true],
    ['a capability that is off', [{ op: 'remove', ref: animals, data: [] }], false],
    ['an endpoint that is off', [{ op: 'remove', ref: ref('otters', 2) }], false],
    ['a missing field', [{ op: 'add', data: { type: 'keepers' } }], false],
    ['a ref with no id', [{ op: 'remove', ref: { type: 'parrots' } }], false],
    ['no operation', [], false],
  ])('among atomic operations: %s', async (_name, operations, isValid) => {
    const answer = await app.atomic(...operations);
    const errors = contract.requestErrors('post', '/api/operations', { 'atomic:operations': operations });
    expect({ described: errors.length === 0, served: answer.ok }).toEqual({
      described: isValid,
      served: isValid,
    });
    expect(contract.answerErrors(answer)).toEqual([]);
  });
});
