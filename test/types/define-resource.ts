import { defineEntity, EntitySchema, p } from '@mikro-orm/core';
import { defineResource, JsonApiModule, Resource } from 'jsonapi-for-nest';

class Artist {
  id!: number;
  name!: string;
  mentor?: Artist;
}
const ArtistSchema = new EntitySchema({
  class: Artist,
  properties: {
    id: { type: 'integer', primary: true },
    name: { type: 'string' },
    mentor: { kind: 'm:1', entity: () => Artist },
  },
});
const Label = defineEntity({ name: 'Label', properties: { id: p.integer().primary(), name: p.string() } });

JsonApiModule.forRoot({
  resources: [
    Artist,
    ArtistSchema,
    Label,
    defineResource(Artist, { attributes: { name: true }, relationships: { mentor: { include: false } } }),
    defineResource(ArtistSchema, { id: 'name', defaultInclude: ['mentor.mentor'] }),
    defineResource(Label, {
      attributes: { name: { sort: false } },
      rules: [{ fields: ['name'], check: ({ name }) => (name.trim() ? undefined : 'Give a name.') }],
    }),
  ],
});

// @ts-expect-error a class has no such property
defineResource(Artist, { attributes: { title: true } });
// @ts-expect-error nor has a schema
defineResource(ArtistSchema, { attributes: { title: true } });
// @ts-expect-error nor the result of defineEntity
defineResource(Label, { attributes: { title: true } });
// @ts-expect-error an attribute cannot be included
defineResource(Artist, { defaultInclude: ['name'] });
// @ts-expect-error an attribute has no such option
defineResource(Artist, { attributes: { name: { include: false } } });
// @ts-expect-error a decorator that names its class is checked too
Resource<Artist>({ id: 'code' });
