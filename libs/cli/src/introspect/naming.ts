// Names that TypeScript, MikroORM and JSON:API all accept, each used once.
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

const withoutAccents = (name: string) =>
  name
    .normalize('NFD')
    .replace(/\p{Mn}/gu, '')
    .replaceAll('ß', 'ss');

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

/** Entities with no members yet. Of two tables with one name, the later gets its schema's name in front. */
export function namedEntities(tables: readonly Table[]): Entity[] {
  const nameNoun = nameGiver([], (noun) => loosely(camel(plural(noun))));
  const nameClass = nameGiver([], loosely);
  const namePath = nameGiver(['operations'], loosely);
  return tables.map((table) => {
    const own = singular(table.name) || 'table';
    const noun = nameNoun(own, table.schema === 'public' ? own : `${table.schema} ${own}`);
    const [name, type] = [pascal(noun), camel(plural(noun))];
    const className = nameClass(
      isReservedClass(name) ? `${name}Entity` : startsIdentifier(name) ? name : `Table${name}`,
    );
    const ascii = withoutAccents(type);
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
