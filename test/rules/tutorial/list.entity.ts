import { Collection } from '@mikro-orm/core';
import { Entity, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { IsNotEmpty } from 'class-validator';
import { Attr, HasMany, Resource } from 'jsonapi-for-nest';
import { Task } from './task.entity.js';

@Entity()
@Resource()
export class List {
  @PrimaryKey() id!: number;
  @Attr() @Property({ length: 80 }) @IsNotEmpty() name!: string;
  @HasMany() @OneToMany(() => Task, (task) => task.list) tasks = new Collection<Task>(this);
}
