// What `em.find` gives for a model: its rows, their values and their links.
import { raw } from '@mikro-orm/core';
import type { Database } from './database.js';
import { because, COMPARED, VALUES } from './differences.js';
import { parseExactly } from './exact-json.js';
import { FIELDS } from './fields.js';
import type { Family, Model, Type } from './models.js';
import type { Operand } from './operands.js';
import { type Orm, shown } from './orm.js';
import type { Pairs } from './pairs.js';
import { COMMON, ORDERS, WHERES } from './scopes.js';
import { allEnds, type End, idOf, isA, isByPosition, keyCells, lineOf, rootsOf } from './structure.js';
import { columnOf, tableOf } from './tables.js';

export interface Row {
  readonly n: number;
  readonly type: Type;
  readonly id: string;
  /** Its values as an entity holds them, and as the API shows them. */
  readonly held: Record<string, unknown>;
  readonly attributes: Record<string, unknown>;
  /** The rows that each relationship leads to, in their order. */
  readonly links: Record<string, Row[]>;
}

export class Reference {
  private readonly all = new Map<Family, Row[]>();
  private readonly visible = new Map<Type, Row[]>();

  constructor(
    private readonly model: Model,
    private readonly orm: Orm,
  ) {}

  async load(database: Database, pairs: Pairs): Promise<this> {
    for (const root of rootsOf(this.model)) await this.loadRows(root);
    for (const type of this.model.types) {
      await this.loadFromPostgres(type, database);
      this.visible.set(type, await this.findInOrder(type, {}, this.orm.orderOf(type)));
    }
    for (const end of allEnds(this.model)) await this.loadLinks(end, pairs);
    return this;
  }

  /** The rows of a type that its filters leave, in the order that it declares. */
  rowsOf(type: Type): Row[] {
    return this.visible.get(type)!;
  }

  /** Every row of a type's family, in the order of their keys. */
  allRowsOf({ family }: Type): Row[] {
    return this.all.get(family)!;
  }

  rowFor(type: Type, n: number): Row {
    return this.allRowsOf(type).find((row) => row.n === n)!;
  }

  /** Finds among all rows, whatever the filters say. */
  async find(type: Type, where: object, options?: object): Promise<Row[]> {
    const found = await this.orm.find(type, where, { filters: false, fields: ['n'], ...options });
    return found.map(({ n }) => this.rowFor(type, n));
  }

  /** A condition on an attribute or a member, or a direction to sort it in, as `em.find` takes them. */
  about({ type, name }: Operand, value: unknown): object {
    const path = name.split('.');
    if (!COMPARED[name]) return path.reduceRight((inner, member) => ({ [member]: inner }), value) as object;
    const table = tableOf(this.model, type);
    const key = (alias: string) =>
      keyCells(this.model, type.family).map(({ column }) => `${alias}.${column}`);
    const sql = (alias: string) =>
      `(select ${COMPARED[name]} from ${table} own where (${key('own')}) = (${key(alias)}))`;
    return { [raw(sql)]: value };
  }

  private findInOrder(
    type: Type,
    where: object,
    orderBy: readonly object[],
    isFiltered = true,
  ): Promise<Row[]> {
    // MikroORM applies the filters of a required to-one only if that is among the fields.
    return this.find(type, where, {
      filters: isFiltered ? undefined : false,
      fields: undefined,
      orderBy: this.orm.thenByKey(type, orderBy),
    });
  }

  private async loadRows(root: Type) {
    const { model, orm } = this;
    const { family } = root;
    const keyParts = family.key === 'composite' ? keyCells(model, family).map(({ column }) => column) : [];
    const found = await orm.find(root, {}, { filters: false, orderBy: orm.thenByKey(root, []) });
    const rows = found.map(({ n }) => ({
      n,
      type: root,
      id: idOf(model, family, n),
      held: {},
      attributes: {},
      links: {},
    }));
    this.all.set(family, rows);
    // A base comes before its subtypes, so the last type that finds a row is its own.
    for (const type of model.types.filter((one) => isA(one, root))) {
      const names = [...(type.base ? [] : [...keyParts, ...Object.keys(COMMON)]), ...type.fields];
      const lazy = names.filter((name) => FIELDS[name]?.options.lazy);
      for (const entity of await orm.find(type, {}, { filters: false, populate: lazy })) {
        const { held, attributes } = Object.assign(this.rowFor(type, entity.n), { type });
        for (const name of names) [held[name], attributes[name]] = [entity[name], shown(entity[name])];
      }
    }
  }

  /** Replaces the values that `em.find` does not give as they are stored. */
  private async loadFromPostgres(type: Type, database: Database) {
    const { model } = this;
    const cells = type.fields.flatMap((name) => {
      const { difference } = FIELDS[name]!;
      return difference ? `${VALUES[difference](`own.${columnOf(name)}`)} "${name}"` : [];
    });
    const key = keyCells(model, type.family).map(({ column }) => column);
    const from = `${tableOf(model, lineOf(type)[0]!)} root join ${tableOf(model, type)} own using (${key})`;
    for (const { n, ...texts } of await database.query(`select ${['root.n', ...cells]} from ${from}`)) {
      const row = this.allRowsOf(type).find((one) => one.n === Number(n) && isA(one.type, type));
      for (const name of row ? Object.keys(texts) : [])
        row!.attributes[name] = parseExactly(texts[name] ?? 'null');
    }
  }

  /** A relationship has the linked rows that `em.find` gives for its `where`. */
  private async loadLinks(end: End, pairs: Pairs) {
    const { name, link, owns, from, to, where, orderBy, unfiltered } = end;
    const order = [...(orderBy ? ORDERS[orderBy]() : []), ...this.orm.orderOf(to)];
    const found = await this.findInOrder(to, where ? WHERES[where]() : {}, order, !unfiltered);
    const [near, far] = owns ? (['owner', 'target'] as const) : (['target', 'owner'] as const);
    for (const row of this.allRowsOf(from)) {
      const linked = pairs.get(link)!.flatMap((pair) => (pair[near] === row.n ? pair[far] : []));
      const members = found.filter(({ n }) => linked.includes(n));
      if (because('positions', isByPosition(end)))
        members.sort((one, other) => linked.indexOf(one.n) - linked.indexOf(other.n));
      row.links[name] = members;
    }
  }
}
