// Judges writes as the manual says, one operation at a time, and gives the tables that they leave.
import { Access, type Shown } from './access.js';
import { type App, familyName, familyOf, inverseOf, isSecondResource } from './apps.js';
import { type Relationship, relationshipOf, relationshipsOf } from './apps.js';
import { type Id, isStoredByService, type Operation } from './operations.js';
import type { Rule } from './rules.js';
import {
  DEFAULTS,
  FIRST_NEW_KEY,
  idOf,
  isKeyedByPair,
  isSame,
  type Link,
  linksOf,
  newRow,
} from './tables.js';
import { type Row, rowsOf, type Tables, targetOf, type Value } from './tables.js';

export interface Refusal {
  status: number;
  reason: string;
}

export interface Prediction {
  /** The first operation that is refused. The answer may have the status of any of its refusals. */
  failure?: { index: number; refusals: Refusal[] };
  results: (Shown | null)[];
  tables: Tables;
}

/** A batch gives what its operations give one by one. `keys` has the key that each create was given. */
export function predict(
  app: App,
  rules: Rule[],
  start: Tables,
  operations: Operation[],
  keys: number[],
): Prediction {
  const results: (Shown | null)[] = [];
  const resolve = (id: Id) => (id.startsWith('@') ? String(results[Number(id.slice(1))]!.id) : id);
  let tables = start;
  for (const [index, operation] of operations.entries()) {
    const write = new Write(app, rules, tables, operation, resolve);
    const result = write.run(keys[index]!);
    if (write.refusals.length > 0)
      return { failure: { index, refusals: write.refusals }, results: [], tables: start };
    results.push(result);
    tables = write.tables;
  }
  return { results, tables };
}

/** One operation. It goes on after a refusal, so as to find all that apply. */
class Write {
  readonly refusals: Refusal[] = [];
  /** A copy of the tables, which the operation changes. */
  readonly tables: Tables;
  private readonly copies: Map<Row, Row>;
  private readonly inserted: Row[] = [];
  private readonly before: Access;
  private readonly after: Access;
  private readonly checksOfResult: { row: Row; entry: string }[] = [];
  private readonly isByService: boolean;
  private own!: Row;

  constructor(
    private readonly app: App,
    rules: Rule[],
    tables: Tables,
    private readonly operation: Operation,
    private readonly resolve: (id: Id) => string,
  ) {
    this.copies = new Map(tables.map((row) => [row, { ...row }]));
    this.tables = [...this.copies.values()];
    this.before = new Access(app, rules, tables);
    this.after = new Access(app, rules, this.tables);
    this.isByService = isStoredByService(app, operation.kind, operation.type, Object.keys(operation.links));
  }

  run(key: number): Shown | null {
    const { kind, type, id } = this.operation;
    const row = kind === 'create' ? this.create(key) : this.before.find(type, this.resolve(id!));
    if (!row) {
      this.refuse(404, 'the row is missing');
      return null;
    }
    this.own = row;
    if (kind === 'delete') this.delete(row);
    else this.change(row);
    this.checkConstraints();
    this.checkResults();
    const hasAnswer = this.refusals.length === 0 && (kind === 'create' || kind === 'update');
    return hasAnswer ? this.after.show(this.stored(row), type) : null;
  }

  private create(key: number): Row {
    const { type, id, links } = this.operation;
    const values: Record<string, Value> = id ? { slug: id } : {};
    if (familyOf(this.app, type)!.hasSubscriber) values.tally = rowsOf(this.tables, familyName(type)).length;
    const row = newRow(this.app, isSecondResource(type) ? familyName(type) : type, key, values);
    if (familyOf(this.app, type)!.id === 'pair')
      row.id = [...links.owner!, ...links.tag!].map(this.resolve).join('~');
    return this.insert(row);
  }

  private change(row: Row): void {
    const { kind, values, links } = this.operation;
    const named = Object.keys(links).map((name) => relationshipOf(this.app, row.type, name));
    // The other rows hold the links of a one-to-many, so naming only those is no update of this row.
    const isUpdate = Object.keys(values).length > 0 || named.some((one) => one.kind !== 'toMany');
    if (kind !== 'create' && isUpdate) this.update(row);
    for (const [name, value] of Object.entries(values)) {
      const old = kind === 'create' ? (DEFAULTS[name] ?? null) : row[name];
      // A change rule must not confirm a guess at the pin, so it holds whenever that is sent.
      this.checkField(row, name, value !== old || (name === 'pin' && kind !== 'create'));
      this.stored(row)[name] = value;
    }
    const changed = named.filter((relationship) => {
      const targets = this.targets(relationship, links[relationship.name]!);
      return relationship.kind === 'toOne'
        ? this.setToOne(row, relationship, targets[0])
        : this.setToMany(row, relationship, targets);
    });
    if (kind === 'create' || isUpdate) return;
    // A caller who may not update the row, and changes nothing, does not get its hooks to run.
    if (changed.length > 0 || this.before.allows(row, 'update')) this.runHook(row);
    this.checksOfResult.push({ row, entry: 'view' });
  }

  private targets({ target }: Relationship, ids: Id[]): Row[] {
    const found = ids.map((id) => this.before.find(target, this.resolve(id)));
    if (found.includes(undefined)) this.refuse(404, 'a target is missing');
    return [...new Set(found)].filter((row) => row !== undefined);
  }

  private setToOne(row: Row, relationship: Relationship, target?: Row): boolean {
    const shown = this.isNew(row) ? undefined : this.before.visibleLinks(row, relationship)[0]?.member;
    // A link that reads as null stays if null is sent back.
    const differs = target !== shown;
    this.checkField(row, relationship.name, false);
    if (differs) this.move(row, relationship, target);
    else if (!target && this.isNew(row) && relationship.required) this.refuse(422, 'a link is required');
    return differs;
  }

  /** Links that the caller cannot see are left alone. */
  private setToMany(row: Row, relationship: Relationship, targets: Row[]): boolean {
    const { kind } = this.operation;
    const links = this.isNew(row) ? [] : this.before.visibleLinks(row, relationship);
    const added =
      kind === 'remove' ? [] : targets.filter((one) => !links.some(({ member }) => member === one));
    const dropped =
      kind === 'add' ? [] : links.filter(({ member }) => targets.includes(member) === (kind === 'remove'));
    const differs = added.length + dropped.length > 0;
    this.checkField(row, relationship.name, differs);
    const inverse = inverseOf(this.app, relationship);
    for (const member of [...added, ...dropped.map((link) => link.member)]) {
      // Both rows of a many-to-many are judged, but of the far ones only an owner is written.
      this.update(member, relationship.name !== 'tags');
      if (relationship.kind === 'toMany')
        this.move(member, inverse, added.includes(member) ? row : undefined);
      else this.checkField(member, inverse.name, true);
    }
    if (relationship.kind === 'toMany') return differs;
    for (const { label } of dropped) this.delete(label!);
    const isReplaced = kind !== 'add' && kind !== 'remove';
    if (isReplaced && this.app.position && relationship.name === 'tags') this.order(row, targets, links);
    else for (const member of added) this.addLabel(row, member);
    return differs;
  }

  /** Points a to-one elsewhere. The field rules of the parent that it leaves and of the one that it joins hold too. */
  private move(child: Row, relationship: Relationship, parent?: Row): void {
    const { name, inverse, required } = relationship;
    const old = this.isNew(child) ? undefined : targetOf(this.before.tables, child, relationship);
    this.checkField(child, name, true);
    for (const end of [old, parent]) if (inverse && end) this.checkField(end, inverse, true);
    if (required && !parent) this.refuse(422, 'a link is required');
    this.stored(child)[name] = parent?.id ?? null;
  }

  /** A member can only move to the end, so members stay for as long as they come in their stored order. */
  private order(owner: Row, members: Row[], links: Link[]): void {
    const position = this.app.position!;
    let last = -Infinity;
    for (const member of members) {
      const label = links.find((link) => link.member === member)?.label;
      const stays = label !== undefined && Number(label[position]) > last;
      last = stays ? Number(label[position]) : Infinity;
      if (!label) this.addLabel(owner, member);
      else if (!stays) {
        this.checkField(owner, 'tags', true);
        this.update(label);
        this.check(label, `${position}.change`);
        this.stored(label)[position] = this.next(position);
      }
    }
  }

  /** A hidden pivot row keeps a second one out if the pair is their key. */
  private addLabel(one: Row, other: Row): void {
    const [owner, tag] = familyName(other.type) === 'tag' ? [one.id, other.id] : [other.id, one.id];
    const isThere = rowsOf(this.tables, 'label').some((label) => label.owner === owner && label.tag === tag);
    if (isThere && isKeyedByPair(this.app)) return;
    const values = { owner, tag, ...(this.app.position === 'place' && { place: this.next('place') }) };
    const label = this.insert(newRow(this.app, 'label', this.next('id'), values));
    for (const link of ['owner', 'tag']) this.checksOfResult.push({ row: label, entry: `${link}.create` });
  }

  /** A number above those of all labels. It is a fraction, so that it stays below the database's next key. */
  private next(column: string): number {
    return (
      0.01 + Math.max(FIRST_NEW_KEY, ...rowsOf(this.tables, 'label').map((label) => Number(label[column])))
    );
  }

  private insert(row: Row): Row {
    this.tables.push(row);
    this.inserted.push(row);
    this.runHook(row);
    this.checksOfResult.push({ row, entry: 'create' }, { row, entry: 'view' });
    return row;
  }

  /** Whichever row a request writes is treated as if the caller had patched it. */
  private update(row: Row, runsHook = true): void {
    this.check(row, 'update');
    if (runsHook) this.runHook(row);
    this.checksOfResult.push({ row, entry: 'afterUpdate' }, { row, entry: 'view' });
  }

  private delete(row: Row): void {
    if (!this.tables.includes(this.stored(row))) return;
    this.check(row, 'delete');
    this.erase(row);
    for (const relationship of relationshipsOf(this.app, row.type).filter(({ dependent }) => dependent))
      for (const { member } of linksOf(this.before.tables, row, relationship))
        if (this.before.allows(member, 'view')) this.delete(member);
        else this.refuse(409, 'a dependent is hidden');
  }

  private erase(row: Row): void {
    this.tables.splice(this.tables.indexOf(this.stored(row)), 1);
  }

  /** Does what the database does: it follows the delete rules of foreign keys, and keeps ids unique. */
  private checkConstraints(): void {
    if (this.operation.kind === 'delete') return this.followForeignKeys();
    const { own } = this;
    const { id } = familyOf(this.app, own.type)!;
    const stored = this.stored(own);
    const isTwin = (row: Row) =>
      row !== stored && idOf(row) === idOf(own) && (id !== 'tenantSlug' || row.tenant === stored.tenant);
    if (rowsOf(this.tables, familyName(own.type)).some(isTwin)) this.refuse(409, 'the id is taken');
  }

  private followForeignKeys(): void {
    const link = { family: 'label', kind: 'toOne', onDelete: 'cascade' } as const;
    const foreignKeys: Relationship[] = [
      ...this.app.relationships.filter(({ kind, family }) => kind === 'toOne' && family !== 'label'),
      { ...link, name: 'owner', target: this.app.tagged },
      { ...link, name: 'tag', target: 'tag' },
    ];
    const orphans = (rule: Relationship['onDelete']) =>
      foreignKeys
        .filter(({ onDelete }) => onDelete === rule)
        .flatMap((key) => rowsOf(this.tables, key.family).map((row) => ({ row, key })))
        .filter(({ row, key }) => row[key.name] !== null && !targetOf(this.tables, row, key));
    while (orphans('cascade').length > 0) this.erase(orphans('cascade')[0]!.row);
    for (const { row, key } of orphans('set null')) row[key.name] = null;
    if (orphans('no action').length > 0) this.refuse(409, 'a row still points to it');
  }

  /** Write hooks run only in the built-in service. */
  private runHook(row: Row): void {
    if (familyOf(this.app, row.type)?.hook === 'stamp' && !this.isByService) this.stored(row).stamp = 1;
  }

  /** A hidden field cannot be written. The fields of a new row are judged on that row as it is stored. */
  private checkField(row: Row, field: string, differs: boolean): void {
    const entries = ['view', ...(differs ? [this.isNew(row) ? 'create' : 'change'] : [])];
    for (const entry of entries.map((name) => `${field}.${name}`))
      if (this.isNew(row)) this.checksOfResult.push({ row, entry });
      else this.check(row, entry);
  }

  /** Judges a row as it was before the operation. */
  private check(row: Row, entry: string): void {
    if (!this.before.allows(row, entry, { sentLevel: this.sentLevel(row) })) this.refuseBy(row, entry);
  }

  /** Judges the rows that were written, on the tables as they are afterwards. */
  private checkResults(): void {
    // With a target missing there is no result, so only a rule that needs no row can refuse.
    const hasResult = !this.refusals.some(({ status }) => status === 404);
    for (const { row, entry } of this.checksOfResult) {
      const needsNoRow = this.after
        .rulesFor(row, entry)
        .some(({ allows }) => typeof allows === 'boolean' || allows.is === 'unlessSent');
      const newRows = this.isNew(row) && entry !== 'view' ? rowsOf(this.inserted, familyName(row.type)) : [];
      const occasion = { sentLevel: this.sentLevel(row), newRows };
      if ((hasResult || needsNoRow) && !this.after.allows(this.stored(row), entry, occasion))
        this.refuseBy(row, entry);
    }
  }

  private refuseBy(row: Row, entry: string): void {
    const whose = isSame(row, this.own) ? 'its own' : row.type === 'label' ? 'a pivot' : 'another';
    this.refuse(403, `${entry} of ${whose} row`);
  }

  private refuse(status: number, reason: string): void {
    // A missing target is reported before any invalid value.
    const isMoot = status === 422 && this.refusals.some((refusal) => refusal.status === 404);
    if (!isMoot && !this.refusals.some((refusal) => refusal.reason === reason))
      this.refusals.push({ status, reason });
  }

  private sentLevel(row: Row): Value | undefined {
    return isSame(row, this.own) ? this.operation.values.level : undefined;
  }

  private isNew(row: Row): boolean {
    return !this.copies.has(row);
  }

  /** The row in the tables that the operation changes. */
  private stored(row: Row): Row {
    return this.copies.get(row) ?? row;
  }
}
