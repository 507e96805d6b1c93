import { Definition, filters, type ParameterHandlers, ResourceDefinition } from 'jsonapi-for-nest';
import { Track } from './track.entity.js';

const where = filters(Track);

@Definition(Track)
export class TrackDefinition extends ResourceDefinition<Track> {
  override queryParameters(): ParameterHandlers<Track> {
    return {
      searchText: (text) =>
        where.or(where.containsIgnoreCase('name', text), where.containsIgnoreCase('composer', text)),
    };
  }
}
