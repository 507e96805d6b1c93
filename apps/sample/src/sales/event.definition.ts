import { Definition, type FilterExpression, filters, ResourceDefinition } from 'jsonapi-for-nest';
import { type Context, isAdmin } from '../auth/caller.js';
import { Event } from './event.entity.js';

@Definition(Event)
export class EventDefinition extends ResourceDefinition<Event> {
  override onApplyFilter(existing: FilterExpression<Event> | undefined, context: Context) {
    return isAdmin(context) ? existing : filters(Event).none();
  }
}
