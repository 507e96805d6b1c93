// Draws what a client asks for, among rows that are there, hidden or missing.
import type { Dice } from './dice.js';
import { keyOf, nthId } from './keys.js';
import { type End, endsOf, type Model, type Table } from './models.js';
import { addressOf, isHidden, rowsIn, type Snapshot } from './snapshots.js';

export interface LinkWrite {
  readonly end: End;
  readonly mode: 'set' | 'add' | 'remove';
  readonly ids: readonly string[];
}

export interface Operation {
  readonly kind: 'create' | 'update' | 'delete' | 'relationship';
  readonly table: Table;
  /** A local id, where the database will choose the id. */
  readonly id: string;
  readonly attributes: Readonly<Record<string, unknown>>;
  readonly links: readonly LinkWrite[];
}

export const isLocal = (id: string) => id.startsWith('@');

const KINDS = ['create', 'update', 'update', 'delete', 'relationship', 'relationship'] as const;
const CITIES = ['Oslo', 'Rome', 'Bern', "L'Aquila"];
const MISSING = 900;

/** Draws the operations of one request. A later one may name a row that an earlier one creates. */
export class Operations {
  private readonly drawn: Operation[] = [];

  constructor(
    private readonly dice: Dice,
    private readonly model: Model,
    private readonly rows: Snapshot,
  ) {}

  /** The library stores neighbours of one kind together, so these come often. */
  draw(count: number): Operation[] {
    const { dice, model, drawn } = this;
    while (drawn.length < count) {
      const last = dice.chance(50) ? drawn.at(-1) : undefined;
      drawn.push(this.operation(last?.kind ?? dice.pick(KINDS), last?.table ?? dice.pick(model.tables)));
    }
    return drawn;
  }

  private operation(kind: Operation['kind'], table: Table): Operation {
    const { dice } = this;
    const ends = endsOf(this.model, table.name);
    const id = kind === 'create' ? this.newId(table) : this.id(table);
    if (kind === 'delete') return { kind, table, id, attributes: {}, links: [] };
    if (kind === 'relationship') {
      if (ends.length === 0) return this.operation(kind, dice.pick(this.model.tables));
      const end = dice.pick(ends);
      const mode = end.toMany ? dice.pick(['set', 'add', 'remove'] as const) : 'set';
      return { kind, table, id, attributes: {}, links: [this.link(end, mode)] };
    }
    const isNeeded = ({ link, owns }: End) => kind === 'create' && owns && link.required;
    // Both ends of one link in one body could contradict each other.
    const sent = dice
      .shuffled(ends.filter((end) => dice.chance(isNeeded(end) ? 95 : 35)))
      .filter((end, index, all) => all.findIndex(({ link }) => link === end.link) === index);
    const links = sent.map((end) => this.link(end, 'set'));
    return { kind, table, id, attributes: this.attributes(table, kind === 'update' ? id : undefined), links };
  }

  private link(end: End, mode: LinkWrite['mode']): LinkWrite {
    const length = end.toMany ? this.dice.below(4) : Number(this.dice.chance(75));
    return { end, mode, ids: Array.from({ length }, () => this.id(end.other)) };
  }

  private id(table: Table): string {
    const { dice } = this;
    const stored = rowsIn(this.rows, table.name).filter((row) => !isHidden(row) || dice.chance(15));
    const created = this.drawn.filter((one) => one.kind === 'create' && one.table === table);
    const known = [...stored, ...created, ...created];
    return known.length === 0 || dice.chance(2) ? nthId(table, MISSING) : dice.pick(known).id;
  }

  private newId(table: Table): string {
    if (keyOf(table).isSerial) return `@${this.drawn.length}`;
    return nthId(table, this.dice.below(60));
  }

  private attributes(table: Table, id: string | undefined): Record<string, unknown> {
    const { dice } = this;
    const place = () => ({ city: dice.pick(CITIES) });
    const places = () => dice.some(dice.shuffled(CITIES), 40).map((city) => ({ city }));
    const version = id && this.rows.get(addressOf({ table: table.name, id }))?.version;
    const all = {
      tenant: table.filtered && dice.chance(10) ? 'theirs' : 'mine',
      label: table.guarded && dice.chance(10) ? 'locked' : dice.pick(['old', '', "it's $1 or ?"]),
      amount: dice.pick([null, '0.10', '9007199254740993.99']),
      seen: dice.pick([null, '1999-12-31T23:59:59.999999Z', '2024-06-01T00:00:00.001Z']),
      ...(version && { version: Number(version) + Number(dice.chance(15)) }),
      ...Object.fromEntries(
        table.embeddables.map((name) => [
          name,
          dice.chance(15) ? null : name === 'array' ? places() : place(),
        ]),
      ),
    };
    return Object.fromEntries(dice.some(Object.entries(all), 35));
  }
}
