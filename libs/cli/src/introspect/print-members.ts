// The decorators and the declaration of each member of an entity.
import { createNaming } from '../../../jsonapi/src/graph/naming.js';
import { unreachable } from '../../../protocol/src/index.js';
import { decorator, docComment, enclosed, type Options, quoted } from '../code.js';
import { isUnwritable, mappingOf } from './column-types.js';
import {
  type Entity,
  type Inverse,
  keyPartsOf,
  type Member,
  type Names,
  type Pivoted,
  type Scalar,
  type ToOne,
} from './entity.js';
import { type Column, isFilled, isUnique, isUnmappable, sqlName, type Table } from './tables.js';

/** Notes that the file needs a name from a package, and gives the name. */
export type Use = (name: string) => string;

const naming = createNaming();

/** The column or table that MikroORM assumes for a property or a class. */
export const underscored = (name: string): string => name.replace(/([a-z])([A-Z])/g, '$1_$2').toLowerCase();

const nameOption = ({ property, field }: Names) => naming.field(property) !== field && quoted(field);

/** PostgreSQL prints a literal with a cast, which says nothing that the column does not. */
const defaultOf = (column: Column) =>
  column.default && quoted(column.default.replace(/^('(?:[^']|'')*')::[\w ."]+(\[\])?$/, '$1'));

/** `joinColumn: 'a'` or `joinColumns: ['a', 'b']`. */
const oneOrMore = (option: string, names: readonly string[]): Options =>
  names.length === 1
    ? { [option]: quoted(String(names[0])) }
    : { [`${option}s`]: enclosed('[', names.map(quoted), ']') };

function declaration(property: string, type: string, columns: readonly Column[], use: Use, isId = false) {
  if (columns.some(({ nullable }) => nullable))
    return `${property}?: ${type === 'unknown' ? type : `${type} | null`};`;
  return `${property}!: ${columns.every(isFilled) && !isId ? `${use('Opt')}<${type}>` : type};`;
}

/** Reads a column that MikroORM cannot name. A question mark is spelled by its code, so as to be no parameter. */
function formulaFor({ name }: Column): string {
  const plain = sqlName(name);
  const sql = name.includes('?') ? `U&${plain.replaceAll('\\', '\\\\').replaceAll('?', '\\003F')}` : plain;
  return `(_, { alias }) => \`"\${alias}".${sql.replace(/[\\`$]/g, '\\$&')}\``;
}

/** What bears only on writes, and on the schema. */
function storageOptions({ column, role }: Scalar, table: Table): Options {
  // MikroORM assumes that the database counts up any key that is a number.
  const isAssumedSerial = role === 'id' && /int|numeric|float|real|double/.test(column.type);
  return {
    unique: role !== 'id' && isUnique(table, [column.name]) && 'true',
    autoincrement: column.autoincrement !== isAssumedSerial && String(column.autoincrement),
    defaultRaw: defaultOf(column),
    generated: !(role === 'id' && column.autoincrement) && column.generated && quoted(column.generated),
  };
}

function scalar(member: Scalar, { table }: Entity, use: Use): string[] {
  const { property, role } = member;
  const isKey = role === 'id' || role === 'key part';
  const column = isKey ? { ...member.column, nullable: false } : member.column;
  const { typeScript, options, comparable } = mappingOf(column);
  const isPrimary = isKey && !table.isVirtual;
  const kind = column.choices ? 'Enum' : isPrimary ? 'PrimaryKey' : 'Property';
  if (String(options.type).includes('BigIntType')) use('BigIntType');
  const isFixed = !table.isVirtual && isUnwritable(column);
  const exposure = {
    name: nameOption(member),
    view: role === 'secret' && 'false',
    create: isFixed && 'false',
    change: isFixed && 'false',
    filter: !comparable && 'false',
    sort: !comparable && 'false',
  };
  return [
    ...docComment(column.comment),
    ...(role !== 'id' ? [decorator(use('Attr'), exposure)] : table.isVirtual ? [decorator(use('Id'))] : []),
    decorator(
      use(kind),
      isUnmappable(column.name)
        ? { formula: formulaFor(column), ...options, nullable: column.nullable && 'true' }
        : {
            fieldName: underscored(property) !== column.name && quoted(column.name),
            ...options,
            primary: isPrimary && kind === 'Enum' && 'true',
            nullable: column.nullable && 'true',
            ...(!table.isVirtual && storageOptions(member, table)),
          },
    ),
    declaration(property, typeScript, [column], use, role === 'id'),
  ];
}

const thunk = ({ className }: Entity) => `() => ${className}`;

function pointer({ className }: Entity, property: string): string {
  const row = className.charAt(0).toLowerCase();
  return `(${row}) => ${row}.${property}`;
}

function toOne(member: ToOne, entity: Entity, use: Use): string[] {
  const { property, target, columns, role, targetKey } = member;
  const { isVirtual } = entity.table;
  const isId = isVirtual && role === 'key part' && keyPartsOf(entity).length === 1;
  const names = columns.map(({ name }) => name);
  const only = columns.length === 1 ? columns[0] : undefined;
  const options = {
    ...oneOrMore('fieldName', names),
    targetKey: targetKey && quoted(targetKey),
    primary: role === 'key part' && !isVirtual && 'true',
    nullable: columns.some(({ nullable }) => nullable) && 'true',
    defaultRaw: only && !isVirtual && !member.isRespelled && defaultOf(only),
    persist: member.isRespelled && 'false',
    createForeignKeyConstraint: !member.isEnforced && 'false',
  };
  return [
    ...docComment(only?.comment),
    ...(isId ? [decorator(use('Id'))] : []),
    decorator(use('HasOne'), { name: nameOption(member) }),
    decorator(use(member.oneToOne ? 'OneToOne' : 'ManyToOne'), options, thunk(target)),
    declaration(property, `${use('Rel')}<${target.className}>`, columns, use),
  ];
}

const collection = ({ property, target }: Pivoted | Inverse, use: Use) =>
  `${property} = new ${use('Collection')}<${target.className}>(this);`;

function pivoted(member: Pivoted, { table }: Entity, use: Use): string[] {
  const { target, pivot } = member;
  const options = {
    owner: 'true',
    pivotTable: quoted(pivot.isBare && table.isBare ? pivot.name : `${pivot.schema}.${pivot.name}`),
    ...oneOrMore('joinColumn', member.joinColumns),
    ...oneOrMore('inverseJoinColumn', member.inverseJoinColumns),
  };
  return [
    decorator(use('HasMany'), { name: nameOption(member) }),
    decorator(use('ManyToMany'), options, thunk(target), pointer(target, member.inverse)),
    collection(member, use),
  ];
}

function inverse(member: Inverse, use: Use): string[] {
  const { property, target, owner } = member;
  const ends = [thunk(target), pointer(target, owner.property)];
  const name = nameOption(member);

  if (owner.kind === 'toOne' && owner.oneToOne) {
    return [
      decorator(use('HasOne'), { name }),
      decorator(use('OneToOne'), {}, ...ends),
      `${property}?: ${use('Rel')}<${target.className}> | null;`,
    ];
  }
  return [
    decorator(use('HasMany'), { name }),
    decorator(use(owner.kind === 'toOne' ? 'OneToMany' : 'ManyToMany'), {}, ...ends),
    collection(member, use),
  ];
}

export function printMember(member: Member, entity: Entity, use: Use): string[] {
  switch (member.kind) {
    case 'scalar':
      return scalar(member, entity, use);
    case 'toOne':
      return toOne(member, entity, use);
    case 'pivoted':
      return pivoted(member, entity, use);
    case 'inverse':
      return inverse(member, use);
    default:
      return unreachable(member);
  }
}
