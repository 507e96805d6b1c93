// The entities of the app under test: one for each way to hold a value or a link.
import { Collection, EntitySchema } from '@mikro-orm/core';
import { defineResource, Attr, HasMany, HasOne, Id, Resource } from 'jsonapi-for-nest';

export const WIDE_COLUMNS = Array.from({ length: 200 }, (_, n) => `c${n}`);

const id = { type: 'integer', primary: true };
const optional = (type) => ({ type, nullable: true });
const name = optional('text');
const toOne = (entity, more) => ({ kind: 'm:1', entity, nullable: true, index: true, ...more });
const toMany = (entity, mappedBy, more) => ({ kind: '1:m', entity, mappedBy, ...more });
const manyToMany = (entity, more) => ({ kind: 'm:n', entity, ...more });
const entity = (className, properties) =>
  new EntitySchema({ name: className, properties: { id, name, ...properties } });

const Address = new EntitySchema({
  name: 'Address',
  embeddable: true,
  properties: { city: optional('text'), street: optional('text'), zip: optional('text') },
});
const Item = entity('Item', {
  body: optional('text'),
  extra: optional('json'),
  words: optional('string[]'),
  bytes: optional('blob'),
  amount: { ...optional('decimal'), columnType: 'numeric' },
  depots: { kind: 'embedded', entity: () => Address, array: true, nullable: true },
});
const Sheet = entity('Sheet', {
  ...Object.fromEntries(WIDE_COLUMNS.map((column, n) => [column, optional(n % 2 ? 'datetime' : 'integer')])),
  project: toOne(() => Project),
});
const Project = entity('Project', {
  tasks: toMany(() => Task, 'project', { orphanRemoval: true }),
  sheets: toMany(() => Sheet, 'project', { orphanRemoval: true }),
});
const Task = entity('Task', {
  project: toOne(() => Project),
  labels: manyToMany(() => Label, { inversedBy: 'tasks' }),
});
const Label = entity('Label', { tasks: manyToMany(() => Task, { mappedBy: 'labels' }) });
const Queue = entity('Queue', { tasks: manyToMany(() => Task, { fixedOrder: true }) });
const Sprint = entity('Sprint', { tasks: manyToMany(() => Task, { pivotEntity: () => Booking }) });
const Booking = new EntitySchema({
  name: 'Booking',
  properties: {
    sprint: toOne(() => Sprint, { primary: true, nullable: false }),
    task: toOne(() => Task, { primary: true, nullable: false }),
    name,
  },
});
const Folder = entity('Folder', { parent: toOne(() => Folder), children: toMany(() => Folder, 'parent') });
const Comment = entity('Comment', {
  parent: toOne(() => Comment),
  children: toMany(() => Comment, 'parent', { orphanRemoval: true }),
});

class Report {
  tasks = new Collection(this);

  get size() {
    return this.tasks.length;
  }
}
const ReportSchema = new EntitySchema({
  class: Report,
  properties: { id, name, tasks: manyToMany(() => Task) },
});

/** Has no table: its objects live in the process. */
class Note {}
Id({ type: 'integer' })(Note.prototype, 'id');
Attr({ type: 'text', nullable: true })(Note.prototype, 'name');
Attr({ type: 'json', nullable: true })(Note.prototype, 'extra');
HasOne(() => Note)(Note.prototype, 'parent');
HasMany(() => Note, { inverse: 'parent' })(Note.prototype, 'children');
HasMany(() => Note)(Note.prototype, 'sources');
Resource()(Note);

const PLAIN = [Item, Sheet, Project, Task, Label, Queue, Sprint, Booking, Comment];

export const entities = [...PLAIN, Address, Folder, ReportSchema];
export const resources = [
  ...PLAIN.map((schema) => defineResource(schema, { exposeAll: true })),
  defineResource(Folder, { exposeAll: true, relationships: { children: { dependent: true } } }),
  defineResource(ReportSchema, {
    exposeAll: true,
    attributes: { size: { type: 'integer', requires: ['tasks'] } },
  }),
  Note,
];
export { Note };
