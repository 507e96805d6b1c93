import { Definition, ResourceDefinition } from 'jsonapi-for-nest';
import { Task } from './task.entity.js';

@Definition(Task)
export class TaskDefinition extends ResourceDefinition<Task> {
  override onWriting(task: Task) {
    task.doneAt = task.done ? (task.doneAt ?? new Date()) : null;
  }
}
