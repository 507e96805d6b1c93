// The data layer of an Ember app that uses models, an adapter and a serializer.
import { JSONAPICache } from '@warp-drive/json-api';
import { useLegacyStore } from '@warp-drive/legacy';
import { JSONAPIAdapter } from '@warp-drive/legacy/adapter/json-api';
import Model, { attr, belongsTo, hasMany } from '@warp-drive/legacy/model';
import { JSONAPISerializer } from '@warp-drive/legacy/serializer/json-api';
import Application from '@ember/application';

class ApplicationAdapter extends JSONAPIAdapter {
  namespace = 'api';
}

class ApplicationSerializer extends JSONAPISerializer {}

class PlayListSerializer extends JSONAPISerializer {
  attrs = { bonusSongs: { serialize: false } };
}

const models = {
  'play-list': Model.extend({
    displayName: attr(),
    songs: hasMany('song', { async: true, inverse: null }),
    bonusSongs: hasMany('song', { async: true, inverse: null }),
  }),
  'record-label': Model.extend({ name: attr() }),
  song: Model.extend({
    title: attr(),
    playCount: attr(),
    recordLabel: belongsTo('record-label', { async: true, inverse: null }),
  }),
};

export async function createStore(origin) {
  const application = Application.create({ autoboot: false, Resolver: { create: () => ({ resolve() {} }) } });
  for (const [name, model] of Object.entries(models)) application.register(`model:${name}`, model);
  application.register('adapter:application', ApplicationAdapter);
  application.register('serializer:application', ApplicationSerializer);
  application.register('serializer:play-list', PlayListSerializer);
  application.register(
    'service:store',
    useLegacyStore({ cache: JSONAPICache, linksMode: false, legacyRequests: true }),
  );
  const store = application.buildInstance().lookup('service:store');
  store.adapterFor('application').host = origin;
  return store;
}
