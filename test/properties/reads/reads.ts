// Each way to read, compared with the reference.
import type { Dice } from '../writes/dice.js';
import type { Client, Query } from './client.js';
import { expectContents, expectRows, listOf, nameOf, type Resource, urlOf } from './documents.js';
import { type Filter, Filters } from './filters.js';
import type { Model, Type } from './models.js';
import { orderedNames } from './operands.js';
import type { Reference, Row } from './reference.js';
import { type Sort, Sorts } from './sorts.js';
import { type End, endsOf, fieldsOf, idOf, rowTypes } from './structure.js';

const WHOLE = { 'page[size]': '100' };

/** A URL of a list, with the rows that it has. */
interface List {
  readonly path: string;
  readonly query: Query;
  readonly rows: readonly Row[];
}

function narrowed({ path, query, rows }: List, filter?: Filter, sort?: Sort): List {
  const matching = filter ? rows.filter(filter.matches) : rows;
  return {
    path,
    query: { ...query, ...(filter && { filter: filter.text }), ...(sort && { sort: sort.text }) },
    rows: sort?.sorted(matching) ?? matching,
  };
}

export class Reads {
  private readonly filters: Filters;
  private readonly sorts: Sorts;

  constructor(
    private readonly dice: Dice,
    private readonly model: Model,
    private readonly reference: Reference,
    private readonly client: Client,
  ) {
    this.filters = new Filters(dice, model, reference);
    this.sorts = new Sorts(dice, model, reference);
  }

  /** The whole collection, and one with a sparse fieldset. */
  async collection(type: Type) {
    const { client, model } = this;
    const { path, rows } = this.listOf(type);
    const document = await this.whole(this.listOf(type));
    expectContents(client, model, document?.data, rows);
    const fields = this.dice.some([...fieldsOf(type), ...endsOf(model, type).map(({ name }) => name)], 40);
    const sparse = await client.get(path, { [`fields[${type.name}]`]: fields.join() });
    expectContents(client, model, sparse?.data, rows, fields);
  }

  /** One row that is found, and each that is hidden, unmapped or of another type. */
  async byId(type: Type) {
    const { client, model } = this;
    const rows = this.reference.rowsOf(type);
    for (const row of this.dice.shuffled(rows).slice(0, 1)) {
      const document = await client.get(urlOf(row, type));
      if (document) expectRows(client, 'the resource', document.data, [row]);
      expectContents(client, model, document?.data, [row]);
    }
    const absent = [...rowTypes(model, type.family).keys()].filter((n) => !rows.some((row) => row.n === n));
    for (const n of absent.slice(-2))
      await client.get(
        `/${type.name}/${encodeURIComponent(idOf(model, type.family, n))}`,
        {},
        (status) => status === 404,
      );
  }

  async search(type: Type) {
    await this.paged(await this.drawnFrom(this.listOf(type), type));
  }

  /** A filter and a sort by one attribute alone, for this share of them. */
  async byOneValue(type: Type, percent: number) {
    for (const name of this.dice.some(orderedNames(type), percent)) {
      const operand = { steps: [], type, name };
      const list = { ...this.listOf(type), query: { [`fields[${type.name}]`]: name.split('.')[0]! } };
      await this.whole(narrowed(list, await this.filters.byValue(operand)), name);
      await this.byCursor(narrowed(list, undefined, await this.sorts.byValue(operand)), 7, name);
    }
  }

  /** The related and the relationship URL of some row. */
  async related({ name, from, to, toMany }: End) {
    const { client, dice } = this;
    const [parent] = dice.shuffled(this.reference.rowsOf(from));
    if (!parent) return;
    const rows = parent.links[name]!;
    for (const part of [name, `relationships/${name}`]) {
      const list = { path: `${urlOf(parent, from)}/${part}`, query: {}, rows };
      const document = await (toMany ? this.whole(list) : client.get(list.path));
      if (document && !toMany) expectRows(client, `the target of ${name}`, document.data, rows);
      if (part === name) expectContents(client, this.model, document?.data, rows);
      if (toMany) await this.paged(await this.drawnFrom(list, to));
    }
  }

  /** An include that starts with this relationship. */
  async include(first: End) {
    const { client, dice, model } = this;
    const steps = [first];
    while (steps.length < 3 && dice.chance(60))
      steps.push(...dice.shuffled(endsOf(model, steps.at(-1)!.to)).slice(0, 1));
    const { path, rows } = this.listOf(first.from);
    const primary = rows.slice(0, dice.pick([1, 3, 10]));
    const include = steps.map(({ name }) => name).join('.');
    const document = await client.get(path, { include, 'page[size]': `${primary.length || 1}` });
    if (!document) return;
    const resources: Resource[] = [...document.data, ...document.included];
    const reached = new Set(primary);
    let parents = primary;
    for (const { name } of steps) {
      const unlinked = parents
        .map(nameOf)
        .filter(
          (parent) =>
            resources.find((one) => nameOf(one) === parent)?.relationships?.[name]?.data === undefined,
        );
      client.expect(`the resources with no linkage of ${name}`, unlinked, []);
      parents = parents.flatMap(({ links }) => links[name]!);
      for (const row of parents) reached.add(row);
    }
    client.expect(
      'the resources of an include',
      resources.map(nameOf).sort(),
      [...reached].map(nameOf).sort(),
    );
    expectContents(client, model, resources, [...reached]);
  }

  /** An included to-many with a filter, a sort and a page of its own. */
  async shapedInclude({ name, from, to }: End) {
    const { client } = this;
    const [filter, sort] = await this.drawShape(to);
    const { path, rows } = this.listOf(from);
    const document = await client.get(path, {
      include: name,
      'page[size]': `100,${name}:2`,
      ...(filter && { [`filter[${name}]`]: filter.text }),
      ...(sort && { [`sort[${name}]`]: sort.text }),
    });
    for (const row of document ? rows : []) {
      const { data, meta } =
        document.data.find((one) => nameOf(one) === nameOf(row))?.relationships[name] ?? {};
      const members = narrowed({ path, query: {}, rows: row.links[name]! }, filter, sort).rows;
      client.expect(
        `a page of the included ${name}`,
        { [nameOf(row)]: listOf(data).map(nameOf), total: meta?.total },
        { [nameOf(row)]: members.slice(0, 2).map(nameOf), total: members.length },
      );
    }
  }

  private listOf(type: Type): List {
    return { path: `/${type.name}`, query: {}, rows: this.reference.rowsOf(type) };
  }

  private async drawShape(type: Type): Promise<[Filter | undefined, Sort | undefined]> {
    return [
      this.dice.chance(55) ? await this.filters.draw(type) : undefined,
      this.dice.chance(65) ? await this.sorts.draw(type) : undefined,
    ];
  }

  private async drawnFrom(list: List, type: Type): Promise<List> {
    return narrowed(list, ...(await this.drawShape(type)));
  }

  private async whole({ path, query, rows }: List, subject = path) {
    const document = await this.client.get(path, { ...query, ...WHOLE });
    if (!document) return undefined;
    expectRows(this.client, `the list of ${subject}`, document.data, rows);
    this.client.expect(`the total of ${subject}`, document.meta?.total, rows.length);
    return document;
  }

  private async paged(list: List) {
    const { client, dice } = this;
    if (dice.chance(40)) return this.byCursor(list, 2);
    const { path, query, rows } = list;
    const offset = dice.pick([0, 0, 0, 1, 4]);
    const document = await client.get(path, { ...query, 'page[offset]': `${offset}`, 'page[limit]': '5' });
    if (!document) return;
    expectRows(client, `a page of ${path}`, document.data, rows.slice(offset, offset + 5));
    client.expect(`the total of ${path}`, document.meta?.total, rows.length);
  }

  /** Walks from one end of the list to the other. */
  private async byCursor({ path, query, rows }: List, size: number, subject = path) {
    const { client } = this;
    const [start, onwards] = this.dice.pick([
      ['after', 'next'],
      ['before', 'prev'],
    ] as const);
    const walked: Resource[] = [];
    let next: Query | undefined = { ...query, 'page[size]': `${size}`, [`page[${start}]`]: '' };
    while (next && walked.length <= rows.length) {
      const document = await client.get(path, next);
      if (!document) return;
      walked[start === 'after' ? 'push' : 'unshift'](...document.data);
      const link = document.links[onwards];
      next = link && Object.fromEntries(new URL(link).searchParams);
    }
    expectRows(client, `the walk by cursor over ${subject}`, walked, rows);
  }
}
