// Four types with every kind of link between them.
import { Collection, type Rel } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';

export abstract class Row {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'integer', nullable: true }) rank?: number | null;
  @Attr() @Property({ type: 'string', nullable: true }) name?: string | null;
  @Attr({ change: false }) @Property({ type: 'integer', nullable: true }) code?: number | null;
  @Attr() @Property({ type: 'json', nullable: true }) extra?: unknown;
  @Attr() @Property({ type: 'string[]', nullable: true }) tags?: string[] | null;
  @Attr() @Property({ type: 'date', nullable: true }) due?: string | null;
  /** For rules to go by. No field rule hides it. */
  @Attr() @Property({ type: 'integer', default: 1 }) level = 1;
  /** For rules to go by. No request reads or changes it. */
  @Property({ type: 'integer', default: 0 }) mark = 0;
}

@Entity()
@Resource({ summaries: true })
export class Badge extends Row {
  @HasOne() @OneToOne(() => Member, (member) => member.badge, { nullable: true }) holder?: Rel<Member>;
}

@Entity()
@Resource({ summaries: true })
export class Member extends Row {
  @HasOne() @ManyToOne(() => Member, { nullable: true, deleteRule: 'set null' }) boss?: Rel<Member>;
  @HasOne()
  @OneToOne(() => Badge, { nullable: true, owner: true, deleteRule: 'set null' })
  badge?: Rel<Badge>;
  @HasMany() @OneToMany(() => Member, (member) => member.boss) reports = new Collection<Member>(this);
  @HasMany() @OneToMany(() => Task, (task) => task.author) authored = new Collection<Task>(this);
  @HasMany() @ManyToMany(() => Project, (project) => project.members) projects = new Collection<Project>(
    this,
  );
}

@Entity()
@Resource({ summaries: true })
export class Project extends Row {
  @HasOne() @ManyToOne(() => Member, { nullable: true, deleteRule: 'set null' }) lead?: Rel<Member>;
  @HasMany() @ManyToMany(() => Member, 'projects', { owner: true }) members = new Collection<Member>(this);
  @HasMany() @OneToMany(() => Task, (task) => task.project) tasks = new Collection<Task>(this);
}

@Entity()
@Resource({ summaries: true })
export class Task extends Row {
  @HasOne() @ManyToOne(() => Project, { deleteRule: 'cascade' }) project!: Rel<Project>;
  @HasOne({ change: false })
  @ManyToOne(() => Member, { nullable: true, deleteRule: 'set null' })
  author?: Rel<Member>;
}

export const entities = [Badge, Member, Project, Task];

export const TO_ONE = {
  badges: { holder: 'members' },
  members: { boss: 'members', badge: 'badges' },
  projects: { lead: 'members' },
  tasks: { project: 'projects', author: 'members' },
};
export const TO_MANY = {
  badges: {},
  members: { reports: 'members', authored: 'tasks', projects: 'projects' },
  projects: { members: 'members', tasks: 'tasks' },
  tasks: {},
};
const ENDS = [
  ['members.boss', 'members.reports'],
  ['members.badge', 'badges.holder'],
  ['members.projects', 'projects.members'],
  ['tasks.project', 'projects.tasks'],
  ['tasks.author', 'members.authored'],
];

export const TYPES = Object.keys(TO_ONE);
export const ATTRIBUTES = ['rank', 'name', 'code', 'extra', 'tags', 'due', 'level'];

export const linksOf = (type): [string, string][] => Object.entries({ ...TO_ONE[type], ...TO_MANY[type] });
export const fieldsOf = (type) => [...ATTRIBUTES, ...linksOf(type).map(([name]) => name)];
export const targetOf = (type, name): string => TO_ONE[type][name] ?? TO_MANY[type][name];

export function inverseOf(type, name): string | undefined {
  const end = `${type}.${name}`;
  return ENDS.find((ends) => ends.includes(end))
    ?.find((other) => other !== end)
    ?.split('.')[1];
}

/** Where a link is stored: in the row itself, in the rows at its other end, or in a table of pairs. */
export function holderOf(type, name): 'self' | 'target' | 'pivot' {
  if (name in TO_ONE[type]) return name === 'holder' ? 'target' : 'self';
  return inverseOf(type, name)! in TO_MANY[targetOf(type, name)] ? 'pivot' : 'target';
}
