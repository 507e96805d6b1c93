// One set of resources, each of which may live in PostgreSQL or in memory.
import { defineEntity, MetadataProvider, p } from '@mikro-orm/core';
import { defineResource, MemoryRepository, ResourceRepository } from 'jsonapi-for-nest';
import type { AppSetup } from '../support/app.js';

const at = (text: string) => new Date(text);

/** `artist` and `cover` hold the id of an album's artist and cover, and `tags` those of its tags. */
const ROWS = {
  artists: [
    { id: 1, name: 'abba', active: true, mentor: null },
    { id: 2, name: 'blur', active: false, mentor: 1 },
    { id: 3, name: 'cream', active: true, mentor: 2 },
  ],
  covers: [
    { id: 1, colour: 'red' },
    { id: 2, colour: 'blue' },
  ],
  tags: [
    { id: 1, label: 'loud' },
    { id: 2, label: 'soft' },
    { id: 3, label: 'unused' },
  ],
  albums: [
    {
      id: 1,
      title: 'arrival',
      year: 1976,
      price: '9.50',
      soldAt: at('2020-01-01T10:00:00Z'),
      artist: 1,
      cover: 1,
      tags: [1, 2],
    },
    {
      id: 2,
      title: "gold 100% 'live'",
      year: 1992,
      price: '10.00',
      soldAt: at('2021-06-01T00:00:00Z'),
      artist: 1,
      cover: null,
      tags: [2],
    },
    { id: 3, title: 'leisure', year: null, price: '9.50', soldAt: null, artist: 2, cover: 2, tags: [1] },
    {
      id: 4,
      title: 'mixTape',
      year: 1992,
      price: '100.00',
      soldAt: null,
      artist: null,
      cover: null,
      tags: [],
    },
  ],
  songs: [
    { id: 1, name: 'dawn', rating: 4.5, album: 1 },
    { id: 2, name: 'noon', rating: 2, album: 1 },
    { id: 3, name: 'dusk', rating: null, album: 1 },
    { id: 4, name: 'bang', rating: 4.5, album: 3 },
  ],
};

const id = () => p.integer().primary();
const text = { type: 'text' };
const optional = (type) => ({ type, nullable: true });
const one = (target, more = {}) => ({ target: () => target, ...more });
const many = (target, inverse?) => one(target, { toMany: true, inverse });

/** The tables of albums and songs. `links` are an album's other properties. */
function albumTables(links: object) {
  const Album = defineEntity({
    name: 'Album',
    properties: {
      id: id(),
      title: p.text(),
      year: p.integer().nullable(),
      price: p.decimal().precision(8).scale(2).nullable(),
      soldAt: p.datetime().nullable(),
      ...links,
      songs: () => p.oneToMany(Song).mappedBy('album'),
    },
  });
  const Song = defineEntity({
    name: 'Song',
    properties: { id: id(), name: p.text(), rating: p.double().nullable(), album: () => p.manyToOne(Album) },
  });
  return { albums: Album, songs: Song };
}

function stored(tables, rows) {
  return {
    entities: Object.values(tables),
    orm: { metadataProvider: MetadataProvider },
    async seed(em) {
      for (const [type, table] of Object.entries(tables))
        for (const { id: _generated, ...row } of rows[type]) await em.insert(table, row);
    },
  };
}

const plain = (owner, attributes, relationships) =>
  defineResource(owner, { id: 'id', idType: 'integer', attributes, relationships });

/** Artists, covers and tags with no ORM. `tagsInverse` is the album's relationship, if that holds the link. */
function plainResources(Album, tagsInverse?: string) {
  const [Artist, Cover, Tag] = [class Artist {}, class Cover {}, class Tag {}];
  return {
    artists: plain(
      Artist,
      { name: text, active: { type: 'boolean' } },
      { mentor: one(Artist), albums: many(Album, 'artist') },
    ),
    covers: plain(Cover, { colour: text }, { album: one(Album, { inverse: 'cover' }) }),
    tags: plain(Tag, { label: text }, { albums: many(Album, tagsInverse) }),
  };
}

function repositoriesFor(resources, rows) {
  return Object.entries(resources).map(([type, resource]) => {
    @ResourceRepository(resource)
    class Repository extends MemoryRepository<object> {
      constructor() {
        super(rows[type]);
      }
    }
    return Repository;
  });
}

function inPostgres(): AppSetup {
  const { albums, songs } = albumTables({
    artist: () => p.manyToOne(artists).nullable().deleteRule('no action'),
    cover: () => p.oneToOne(covers).owner().inversedBy('album').nullable().deleteRule('no action'),
    tags: () => p.manyToMany(tags).inversedBy('albums'),
  });
  const artists = defineEntity({
    name: 'Artist',
    properties: {
      id: id(),
      name: p.text(),
      active: p.boolean(),
      mentor: () => p.manyToOne(artists).nullable().deleteRule('no action'),
      albums: () => p.oneToMany(albums).mappedBy('artist'),
    },
  });
  const covers = defineEntity({
    name: 'Cover',
    properties: { id: id(), colour: p.text(), album: () => p.oneToOne(albums).mappedBy('cover').nullable() },
  });
  const tags = defineEntity({
    name: 'Tag',
    properties: { id: id(), label: p.text(), albums: () => p.manyToMany(albums).mappedBy('tags') },
  });
  const tables = { artists, covers, tags, albums, songs };
  return { ...stored(tables, ROWS), options: { exposeAll: true, resources: Object.values(tables) } };
}

function inMemory(): AppSetup {
  const [Album, Song] = [class Album {}, class Song {}];
  const { artists, covers, tags } = plainResources(Album, 'tags');
  const albums = plain(
    Album,
    { title: text, year: optional('integer'), price: optional('decimal'), soldAt: optional('timestamp') },
    { artist: one(artists), cover: one(covers), tags: many(tags), songs: many(Song, 'album') },
  );
  const songs = plain(
    Song,
    { name: text, rating: optional('float') },
    { album: one(Album, { nullable: false }) },
  );
  const resources = { artists, covers, tags, albums, songs };
  return { options: { resources: Object.values(resources) }, providers: repositoriesFor(resources, ROWS) };
}

/** Albums and songs are tables, and the rest is in memory. An album has no column for its tags, so they hold it. */
function acrossStores(): AppSetup {
  const tables = albumTables({ artistId: p.integer().nullable(), coverId: p.integer().nullable() });
  const others = plainResources(tables.albums);
  const albums = defineResource(tables.albums, {
    relationships: {
      artist: one(others.artists, { foreignKey: 'artistId' }),
      cover: one(others.covers, { foreignKey: 'coverId' }),
      tags: many(others.tags, 'albums'),
    },
  });
  const taggedWith = (tag: number) =>
    ROWS.albums.filter(({ tags }) => tags.includes(tag)).map((album) => album.id);
  const rows = {
    ...ROWS,
    albums: ROWS.albums.map(({ artist, cover, tags: _held, ...row }) => ({
      ...row,
      artistId: artist,
      coverId: cover,
    })),
    tags: ROWS.tags.map((tag) => ({ ...tag, albums: taggedWith(tag.id) })),
  };
  return {
    ...stored(tables, rows),
    options: { exposeAll: true, resources: [...Object.values(others), albums, tables.songs] },
    providers: repositoriesFor(others, rows),
  };
}

export const STORES = [
  ['in PostgreSQL', inPostgres],
  ['in memory, with no database', inMemory],
  ['across both', acrossStores],
] as const;
