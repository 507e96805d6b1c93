import {
  type Changes,
  changesOf,
  type ICreateService,
  InjectDefaultService,
  InjectService,
  type JsonApiContext,
  ResourceService,
} from 'jsonapi-for-nest';
import { List } from './list.entity.js';
import { Task } from './task.entity.js';

@ResourceService(List)
export class ListService implements ICreateService<List> {
  constructor(
    @InjectDefaultService(List) private readonly lists: ICreateService<List, List>,
    @InjectService(Task) private readonly tasks: ICreateService<Task>,
  ) {}

  async create(changes: Changes<List>, context: JsonApiContext) {
    const list = await this.lists.create(changes, context);
    await this.tasks.create(changesOf(Task, { title: `Plan ${list.name}`, list }), context);
    return list;
  }
}
