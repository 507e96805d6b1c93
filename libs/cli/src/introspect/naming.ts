// Names that TypeScript, MikroORM and JSON:API all accept, each used once.
import anyAscii from 'any-ascii';
import {
  camel,
  isReservedClass,
  kebab,
  nameGiver,
  pascal,
  plural,
  singular,
  startsIdentifier,
} from '../names.js';
import type { Entity, Names } from './entity.js';
import type { Table } from './tables.js';

/** Taken by JSON:API, by the filter language, or by every object. */
const RESERVED_FIELDS = ['id', 'type', 'null', 'prototype', ...Object.getOwnPropertyNames(Object.prototype)];

/** File systems and routers may ignore case, and a path is also accepted in kebab-case. */
const loosely = (name: string) => name.toLowerCase().replaceAll('-', '');

/** `zakazy` for `заказы`, and `grossen` for `größen`. */
const inLatinLetters = (name: string) =>
  /^\w*$/.test(name) ? name : camel(anyAscii(name).replace(/['`]/g, ''));

function memberNamer(noun: string): Entity['nameMember'] {
  const nameField = nameGiver(RESERVED_FIELDS);
  // MikroORM tells properties apart by their ASCII characters alone.
  const nameProperty = nameGiver([], (name) => name.replace(/\W/g, '_'));
  return (...phrases): Names => {
    const candidates = phrases
      .map((phrase) => camel(phrase) || 'column')
      .map((name) => (RESERVED_FIELDS.includes(name) ? camel(`${noun} ${name}`) : name));
    const field = nameField(...candidates);
    return { field, property: nameProperty(startsIdentifier(field) ? field : `_${field}`) };
  };
}

/** Entities with no members yet. Of two with one name, the later gets its schema's name in front. Tables with a key come first. */
export function namedEntities(tables: readonly Table[]): Entity[] {
  const nameNoun = nameGiver([], (noun) => loosely(camel(plural(noun))));
  const nameClass = nameGiver([], loosely);
  const namePath = nameGiver(['operations'], loosely);
  const inTurn = tables.toSorted((a, b) => Number(!!a.isVirtual) - Number(!!b.isVirtual));
  return inTurn.map((table) => {
    const own = singular(table.name) || 'table';
    const noun = nameNoun(own, table.schema === 'public' ? own : `${table.schema} ${own}`);
    const [name, type] = [pascal(noun), camel(plural(noun))];
    const className = nameClass(
      isReservedClass(name) ? `${name}Entity` : startsIdentifier(name) ? name : `Table${name}`,
    );
    const ascii = inLatinLetters(type);
    return {
      table,
      noun,
      className,
      fileName: `${kebab(className === `${name}Entity` ? name : className)}.entity.ts`,
      type,
      path: /^\w+$/.test(ascii) ? namePath(ascii, `${ascii}List`) : namePath('table'),
      members: [],
      nameMember: memberNamer(noun),
    };
  });
}
