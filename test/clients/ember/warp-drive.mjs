// The data layer of an app that uses WarpDrive's schemas and request builders.
import { recordIdentifierFor, useRecommendedStore } from '@warp-drive/core';
import { JSONAPICache } from '@warp-drive/json-api';
import { registerDerivations, withDefaults } from '@warp-drive/legacy/model/migration-support';
import {
  createRecord,
  serializePatch,
  serializeResources,
  setBuildURLConfig,
  updateRecord,
} from '@warp-drive/utilities/json-api';

export { deleteRecord, findRecord, query } from '@warp-drive/utilities/json-api';

const field = (name) => ({ kind: 'field', name });
const link = (kind, name, type) => ({ kind, name, type, options: { async: false, inverse: null } });

const schemas = [
  {
    type: 'play-list',
    fields: [field('displayName'), link('hasMany', 'songs', 'song'), link('hasMany', 'bonusSongs', 'song')],
  },
  { type: 'record-label', fields: [field('name')] },
  {
    type: 'song',
    fields: [field('title'), field('playCount'), link('belongsTo', 'recordLabel', 'record-label')],
  },
].map((schema) => withDefaults(schema));

export function createStore(origin) {
  setBuildURLConfig({ host: origin, namespace: 'api' });
  const Store = useRecommendedStore({ cache: JSONAPICache, schemas });
  const store = new Store();
  registerDerivations(store.schema);
  return store;
}

export function save(store, record) {
  const request = record.id ? updateRecord(record, { patch: true }) : createRecord(record);
  request.headers.set('Content-Type', 'application/vnd.api+json');
  request.body = JSON.stringify(serializePatch(store.cache, recordIdentifierFor(record)));
  return store.request(request);
}

/** As `save`, with all that the cache holds of the record. */
export function saveWhole(store, record) {
  const request = updateRecord(record, { patch: true });
  request.headers.set('Content-Type', 'application/vnd.api+json');
  request.body = JSON.stringify(serializeResources(store.cache, recordIdentifierFor(record)));
  return store.request(request);
}
