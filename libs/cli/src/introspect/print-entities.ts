import { join } from 'node:path';
import { createNaming } from '../../../jsonapi/src/graph/naming.js';
import { decorator, docComment, enclosed, importOf, indent, quoted } from '../code.js';
import { type File, importPath } from '../files.js';
import { type Entity, keyPartsOf } from './entity.js';
import { printMember, underscored, type Use } from './print-members.js';
import { hasUnmappableName } from './tables.js';

const naming = createNaming();

/** All that an entity may import, in the order in which it does. */
const PACKAGES = {
  '@mikro-orm/core': ['BigIntType', 'Collection', 'type Opt', 'PrimaryKeyProp', 'type Rel'],
  '@mikro-orm/decorators/legacy': [
    'Entity',
    'Enum',
    'ManyToMany',
    'ManyToOne',
    'OneToMany',
    'OneToOne',
    'PrimaryKey',
    'Property',
    'Unique',
  ],
  'jsonapi-for-nest': ['Attr', 'Endpoints', 'HasMany', 'HasOne', 'Id', 'Resource'],
};

function importsOf(entities: Iterable<Entity>, folder: string): string[] {
  return [...entities]
    .sort((a, b) => (a.fileName < b.fileName ? -1 : 1))
    .map(({ className, fileName }) => importOf([className], importPath(folder, join(folder, fileName))));
}

/** MikroORM's types must be told of a key that is not called `id`. */
function keyHint(entity: Entity, use: Use): string[] {
  const parts = keyPartsOf(entity).map(quoted);
  if (parts.length === 0 || entity.table.isVirtual) return [];
  return [`[${use('PrimaryKeyProp')}]?: ${parts.length === 1 ? parts[0] : `[${parts.join(', ')}]`};`];
}

/** A virtual entity can have no primary key, so this says which properties make its id. */
function uniqueHint(entity: Entity, use: Use): string[] {
  const parts = keyPartsOf(entity).map(quoted);
  if (parts.length < 2 || !entity.table.isVirtual) return [];
  return [decorator(use('Unique'), { properties: enclosed('[', parts, ']') })];
}

/** A default that is a plain value serves for one row only, so the client must be able to give the others. */
const hasConstantId = ({ table, members }: Entity) =>
  !table.isVirtual &&
  members.some(
    (member) =>
      member.kind === 'scalar' &&
      member.role === 'id' &&
      /^('|-?\d|true$|false$)/.test(member.column.default ?? ''),
  );

function printEntity(entity: Entity, folder: string, writable: boolean): string {
  const { table, className, type, path, members } = entity;
  const used = new Set<string>();
  const use: Use = (name) => (used.add(name), name);
  const ownType = naming.type(className) === type ? undefined : type;
  const body = [...keyHint(entity, use), ...members.map((one) => printMember(one, entity, use).join('\n'))];
  const declaration = [
    ...docComment(table.comment),
    decorator(use('Entity'), {
      tableName: underscored(className) !== table.name && quoted(table.name),
      // Without one, MikroORM would split the name at its dot.
      schema: (!table.isBare || hasUnmappableName(table)) && quoted(table.schema),
      expression: table.isVirtual && quoted(`select * from ${table.id.replaceAll('?', '\\?')}`),
    }),
    ...uniqueHint(entity, use),
    decorator(use('Resource'), {
      type: ownType && quoted(ownType),
      path: naming.collectionPath(className, ownType) !== path && quoted(path),
      clientIds: writable && hasConstantId(entity) && "'allowed'",
      endpoints: !writable && !table.isVirtual && `${use('Endpoints')}.Query`,
    }),
    `export class ${className} {`,
    indent(body.join('\n\n')),
    '}',
  ];
  const packages = Object.entries(PACKAGES).flatMap(([from, offered]) => {
    const names = offered.filter((name) => used.has(name.replace('type ', '')));
    return names.length > 0 ? [importOf(names, from)] : [];
  });
  const targets = new Set(members.flatMap((member) => (member.kind === 'scalar' ? [] : [member.target])));
  targets.delete(entity);
  return [...packages, ...importsOf(targets, folder), '', ...declaration, ''].join('\n');
}

/** A file for each entity, and the index. */
export function printEntities(entities: readonly Entity[], folder: string, writable: boolean): File[] {
  const names = entities.map(({ className }) => className).sort();
  const index = [
    ...importsOf(entities, folder),
    '',
    enclosed('export {', names, '};'),
    '',
    enclosed('export const entities = [', names, '];'),
    '',
  ];
  return [
    ...entities.map((entity) => ({
      path: join(folder, entity.fileName),
      text: printEntity(entity, folder, writable),
    })),
    { path: join(folder, 'index.ts'), text: index.join('\n') },
  ];
}
