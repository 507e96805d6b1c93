// What the documented rules make of some operations, worked out on a copy of the rows.
import { cellsFor, Refusal } from './attributes.js';
import { type End, endOf, endsOf, type Link, type Model, pairId, type Table } from './models.js';
import { isLocal, type LinkWrite, type Operation } from './operations.js';
import { addressOf, isHidden, type Row, rowsIn, type Snapshot } from './snapshots.js';

/** Each method throws a `Refusal` where the rules forbid what it is asked to do. */
export class Prediction {
  readonly rows: Snapshot;
  /** The addresses of rows that change because a row that they point at is deleted. */
  readonly followers = new Set<string>();
  /** Whether a delete may be refused or not, by the order in which two ways to one row are followed. */
  mayBeBlocked = false;
  private readonly localIds = new Map<string, string>();
  private readonly orphans: Row[] = [];
  private lastPlace = 1e6;

  constructor(
    private readonly model: Model,
    before: Snapshot,
  ) {
    this.rows = new Map([...before].map(([address, row]) => [address, { ...row }]));
  }

  apply(operation: Operation, answeredId: string | undefined): void {
    const { kind, table, id } = operation;
    const row = kind === 'create' ? this.create(table, id, answeredId) : this.visible(table, id);
    if (kind === 'delete') this.delete(row);
    else this.change(row, operation);
    this.assertForeignKeysHold();
  }

  private change(row: Row, { kind, attributes, links }: Operation): void {
    const writes = links.map((link) => ({
      ...link,
      targets: [...new Set(link.ids.map((one) => this.visible(link.end.other, one)))],
    }));
    for (const [name, value] of Object.entries(attributes)) Object.assign(row, cellsFor(row, name, value));
    if (kind !== 'relationship') this.assertWritable(row);
    for (const { end, mode, targets } of writes) this.relate(row, end, mode, targets);
    const wanted = [row, ...writes.flatMap(({ targets }) => targets)];
    for (const orphan of this.orphans.splice(0)) if (!wanted.includes(orphan)) this.delete(orphan);
    if (!this.rows.has(addressOf(row))) throw new Refusal(`${addressOf(row)} would go with its orphan`);
  }

  private assertForeignKeysHold(): void {
    for (const { name, kind, owner, target, required } of this.model.links)
      for (const row of kind === 'm:n' ? [] : rowsIn(this.rows, owner.name))
        if ((required || row[name]) && !this.find(target, row[name]))
          throw new Refusal(`${addressOf(row)} lacks the target of its ${name}`);
  }

  private find({ name: table }: { name: string }, id: string | null | undefined): Row | undefined {
    return id ? this.rows.get(addressOf({ table, id })) : undefined;
  }

  private visible(table: Table, id: string): Row {
    const row = this.find(table, this.localIds.get(id) ?? id);
    if (!row || isHidden(row)) throw new Refusal(`${table.name}/${id} is missing or hidden`);
    return row;
  }

  private create(table: Table, given: string, answered = given): Row {
    const id = isLocal(given) ? answered : given;
    if (this.find(table, id)) throw new Refusal(`${table.name}/${id} is taken`);
    this.localIds.set(given, id);
    return this.insert({ table: table.name, id, tenant: 'mine', label: 'new' });
  }

  private insert(row: Row): Row {
    this.rows.set(addressOf(row), row);
    return row;
  }

  private assertWritable(row: Row): void {
    if (isHidden(row) || row.label === 'locked') throw new Refusal(`${addressOf(row)} is hidden or locked`);
  }

  /** Hidden ones too. */
  private members(row: Row, { link, owns, other }: End): Row[] {
    if (link.kind === 'm:n') {
      const [near, far] = owns ? ['owner', 'target'] : ['target', 'owner'];
      return rowsIn(this.rows, link.name).flatMap((pivot) =>
        pivot[near] === row.id ? this.find(other, pivot[far])! : [],
      );
    }
    return rowsIn(this.rows, other.name).filter((one) =>
      owns ? row[link.name] === one.id : one[link.name] === row.id,
    );
  }

  private relate(row: Row, end: End, mode: LinkWrite['mode'], targets: readonly Row[]): void {
    const { link, owns } = end;
    const current = this.members(row, end).filter((one) => !isHidden(one));
    const pair = (other: Row) => (owns ? ([row, other] as const) : ([other, row] as const));
    const isDropped = (one: Row) => mode !== 'add' && targets.includes(one) === (mode === 'remove');
    const isReplaced = owns && !end.toMany && targets.length > 0;
    for (const other of isReplaced ? [] : current.filter(isDropped)) {
      this.unlink(link, ...pair(other));
      if (owns && link.ownerRemoval === 'orphanRemoval') this.orphans.push(other);
    }
    const reorders = mode === 'set' && owns && link.ordered;
    for (const other of mode === 'remove' ? [] : targets)
      if (reorders || !current.includes(other)) this.link(link, ...pair(other));
  }

  private unlink(link: Link, owner: Row, target: Row): void {
    if (link.kind !== 'm:n') {
      if (link.required) throw new Refusal(`${addressOf(owner)} needs its ${link.name}`);
      this.assertWritable(owner);
      owner[link.name] = null;
      return;
    }
    const pivot = this.find(link, pairId(link, owner.id, target.id))!;
    if (isHidden(pivot)) return;
    this.assertWritable(pivot);
    this.rows.delete(addressOf(pivot));
  }

  private link(link: Link, owner: Row, target: Row): void {
    if (link.kind === 'm:n') {
      const id = pairId(link, owner.id, target.id);
      const defaults = link.pivotEntity && { tenant: 'mine', label: 'new' };
      const pivot =
        this.find(link, id) ??
        this.insert({ table: link.name, id, owner: owner.id, target: target.id, ...defaults });
      if (link.ordered) pivot.place = `${++this.lastPlace}`;
      return;
    }
    this.assertWritable(owner);
    if (link.kind === '1:1')
      for (const holder of this.members(target, endOf(link, false))) this.unlink(link, holder, target);
    const dropped = this.find(link.target, owner[link.name]);
    if (dropped && !isHidden(dropped) && link.ownerRemoval === 'orphanRemoval') this.orphans.push(dropped);
    owner[link.name] = target.id;
  }

  /** Cascades of the ORM reach any row. A dependent must be one that the caller could delete. */
  private delete(root: Row): void {
    const doomed = new Set([root]);
    const cascaded = new Set<Row>();
    for (const row of doomed)
      for (const end of endsOf(this.model, row.table))
        for (const member of end.removal ? this.members(row, end) : []) {
          doomed.add(member);
          if (end.removal !== 'dependent') cascaded.add(member);
          else if (isHidden(member)) this.mayBeBlocked = true;
        }
    for (const row of doomed) if (row === root || !cascaded.has(row)) this.assertWritable(row);
    for (const row of doomed) this.rows.delete(addressOf(row));
    for (const row of doomed) this.followForeignKeys(row);
  }

  private followForeignKeys(gone: Row): void {
    for (const { link, owns } of endsOf(this.model, gone.table)) {
      const isPivot = link.kind === 'm:n';
      if (owns && !isPivot) continue;
      const cell = isPivot ? (owns ? 'owner' : 'target') : link.name;
      const holders = rowsIn(this.rows, isPivot ? link.name : link.owner.name);
      for (const holder of holders.filter((one) => one[cell] === gone.id)) {
        if (link.deleteRule === 'set null') holder[cell] = null;
        else if (isPivot || link.deleteRule === 'cascade') {
          this.mayBeBlocked ||= this.model.links.some(
            ({ name, deleteRule }) =>
              holder[name] && (deleteRule === 'restrict' || deleteRule === 'no action'),
          );
          this.rows.delete(addressOf(holder));
          this.followForeignKeys(holder);
        } else continue;
        this.followers.add(addressOf(holder));
      }
    }
  }
}
