// A model as plain data: some tables, and links between them.
import fc from 'fast-check';
import { idFrom, type KeyName, KEYS, partsOf } from './keys.js';

export interface Rules {
  /** A definition hides the rows of other tenants. */
  readonly filtered: boolean;
  /** A hook refuses to write a row whose label is `locked`. */
  readonly guarded: boolean;
}

export interface Table extends Rules {
  readonly name: string;
  readonly key: KeyName;
  readonly versioned: boolean;
  readonly embeddables: readonly ('flat' | 'object' | 'array')[];
}

export interface Link {
  /** Also the name of its pivot table. */
  readonly name: string;
  readonly kind: 'm:1' | '1:1' | 'm:n';
  readonly owner: Table;
  readonly target: Table;
  readonly required?: boolean;
  readonly deleteRule?: 'no action' | 'restrict' | 'cascade' | 'set null';
  /** What each end declares about the rows that it leads to. */
  readonly ownerRemoval?: Removal;
  readonly inverseRemoval?: Removal;
  readonly ordered?: boolean;
  readonly pivotEntity?: Rules;
}

export type Removal = 'dependent' | 'cascade' | 'orphanRemoval';

export interface Model {
  readonly tables: readonly Table[];
  readonly links: readonly Link[];
}

/** A link as the relationship of one of its two tables. */
export interface End {
  readonly name: string;
  readonly link: Link;
  readonly owns: boolean;
  readonly toMany: boolean;
  readonly other: Table;
  readonly removal: Removal | undefined;
}

const rules = { filtered: fc.boolean(), guarded: fc.constantFrom(false, false, true) };
const sometimes = <T>(...values: T[]) => fc.option(fc.constantFrom(...values), { nil: undefined, freq: 2 });

const table = (name: string): fc.Arbitrary<Table> =>
  fc.record({
    name: fc.constant(name),
    key: fc.constantFrom(...(Object.keys(KEYS) as KeyName[])),
    versioned: fc.boolean(),
    embeddables: fc.subarray(['flat', 'object', 'array'] as const),
    ...rules,
  });

const foreignKey = {
  required: fc.constantFrom(false, false, false, true),
  deleteRule: fc.constantFrom('no action', 'restrict', 'cascade', 'set null', 'set null'),
};

function link(tables: readonly Table[]): fc.Arbitrary<Omit<Link, 'name'>> {
  const ends = { owner: fc.constantFrom(...tables), target: fc.constantFrom(...tables) };
  return fc
    .oneof(
      fc.record({
        kind: fc.constant('m:1'),
        ...ends,
        ...foreignKey,
        inverseRemoval: fc.constantFrom(undefined, 'dependent', 'dependent', 'cascade', 'orphanRemoval'),
      }),
      fc.record({
        kind: fc.constant('1:1'),
        ...ends,
        ...foreignKey,
        ownerRemoval: sometimes<Removal>('orphanRemoval', 'orphanRemoval', 'cascade'),
        inverseRemoval: fc.constantFrom(undefined, undefined, undefined, 'orphanRemoval'),
      }),
      fc.record({
        kind: fc.constant('m:n'),
        ...ends,
        ordered: fc.boolean(),
        pivotEntity: fc.option(fc.record(rules), { nil: undefined, freq: 2 }),
        deleteRule: sometimes('cascade' as const),
      }),
    )
    .filter((one: Omit<Link, 'name'>) => !(one.required && one.deleteRule === 'set null'));
}

export const models: fc.Arbitrary<Model> = fc
  .tuple(table('ants'), table('bees'), table('cats'))
  .chain((tables) =>
    fc
      .array(link(tables), { minLength: 2, maxLength: 5 })
      .map((links) => ({ tables, links: links.map((one, index) => ({ name: `link${index}`, ...one })) })),
  );

export function endOf(link: Link, owns: boolean): End {
  return {
    name: owns ? link.name : `${link.name}Of`,
    link,
    owns,
    toMany: link.kind === 'm:n' || (link.kind === 'm:1' && !owns),
    other: owns ? link.target : link.owner,
    removal: owns ? link.ownerRemoval : link.inverseRemoval,
  };
}

export function endsOf({ links }: Model, table: string): End[] {
  return links.flatMap((link) => [
    ...(link.owner.name === table ? [endOf(link, true)] : []),
    ...(link.target.name === table ? [endOf(link, false)] : []),
  ]);
}

/** The id of a pivot row. */
export const pairId = (link: Link, owner: string, target: string) =>
  idFrom([...partsOf(link.owner, owner), ...partsOf(link.target, target)]);
