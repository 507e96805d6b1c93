// From tables to entities. Names are given in the order of their claim: columns, links, then other ends.
import { present } from '../../../protocol/src/index.js';
import { camel, plural } from '../names.js';
import { isUnwritable } from './column-types.js';
import type { Entity, Member, Pivoted, Scalar, ToOne } from './entity.js';
import { roleOf } from './link-names.js';
import { inKeyOrder, type Layout, layOut, type Link } from './links.js';
import { namedEntities } from './naming.js';
import type { Pivot } from './pivots.js';
import {
  type Column,
  columnsNamed,
  type ForeignKey,
  isSameSet,
  isUnique,
  isUnmappable,
  type Report,
  type Table,
} from './tables.js';

function addScalars({ table, members, nameMember }: Entity, layout: Layout, report: Report): void {
  const isSpelledRight = ({ name }: Column) => Number(camel(name) === name && !/^(id|type)$/.test(name));
  const isReserved = ({ name }: Column) => Number(/^(id|type)$/i.test(name));
  const columns = columnsNamed(table, layout.scalars).sort(
    (a, b) => isSpelledRight(b) - isSpelledRight(a) || isReserved(a) - isReserved(b),
  );
  for (const column of columns) {
    const { name } = column;
    if (table.key.length === 1 && table.key[0] === name) {
      members.push({ kind: 'scalar', column, role: 'id', property: 'id', field: 'id' });
      continue;
    }
    const role = table.key.includes(name) ? 'key part' : column.isSecret ? 'secret' : 'attribute';
    const names = nameMember(name);
    members.push({ kind: 'scalar', column, role, ...names });
    if (!table.isVirtual && (isUnmappable(name) || isUnwritable(column)))
      report.notes.push([`${table.id}.${name}`, 'is read-only, since MikroORM cannot write it']);
    if (role === 'secret')
      report.hidden.push([`${table.id}.${name}`, 'looks secret, so it is never returned']);
    else if (names.field !== camel(name))
      report.notes.push([`${table.id}.${name}`, `is called ${names.field}`]);
  }
}

function toOne(entity: Entity, link: Link, target: Entity): ToOne {
  const role = roleOf(link, target);
  const leadsToKey = isSameSet(link.targetColumns, target.table.key);
  const pointedAt = target.members.find(
    (member): member is Scalar => member.kind === 'scalar' && member.column.name === link.targetColumns[0],
  );
  return {
    kind: 'toOne',
    ...entity.nameMember(role, role === target.noun ? `related ${role}` : `${role} ${target.noun}`),
    target,
    columns: columnsNamed(entity.table, link.columns),
    targetKey: leadsToKey ? undefined : pointedAt?.property,
    // MikroORM cannot flush an entity with a one-to-one that a virtual entity owns.
    oneToOne: !entity.table.isVirtual && isUnique(entity.table, link.columns),
    isEnforced: link.isEnforced,
    isRespelled: !!link.isRespelled,
    role: link.role,
  };
}

function addInverse(entity: Entity, owner: ToOne): void {
  const { target, oneToOne, field } = owner;
  const name = oneToOne ? entity.noun : plural(entity.noun);
  const isOnlyLink =
    target !== entity &&
    entity.members.filter((member) => member.kind === 'toOne' && member.target === target).length === 1;
  const phrases = [
    ...(target === entity && field === 'parent' ? [oneToOne ? 'child' : 'children'] : []),
    ...(isOnlyLink ? [name] : []),
    `${name} by ${field}`,
  ];
  target.members.push({ kind: 'inverse', ...target.nameMember(...phrases), target: entity, owner });
}

function addInverses(entity: Entity): void {
  for (const owner of entity.members.filter((member) => member.kind === 'toOne')) addInverse(entity, owner);
}

type End = Readonly<{ entity: Entity; key: ForeignKey }>;

function addManyToMany(pivot: Table, own: End, other: End): void {
  function nameEnd({ entity }: End, { key, entity: target }: End) {
    const name = plural(roleOf(key, target));
    return entity.nameMember(name, `${name} via ${pivot.name}`);
  }
  const [names, inverseNames] = [nameEnd(own, other), nameEnd(other, own)];
  const owner: Pivoted = {
    kind: 'pivoted',
    ...names,
    target: other.entity,
    pivot,
    joinColumns: own.key.columns,
    inverseJoinColumns: other.key.columns,
    inverse: inverseNames.property,
  };
  own.entity.members.push(owner);
  other.entity.members.push({ kind: 'inverse', ...inverseNames, target: own.entity, owner });
}

/** The key in its order, since that is the order of the parts of an id; then columns, then links. */
function sortMembers({ table, members }: Entity): void {
  function placeOf(member: Member): [group: number, place: number] {
    if (member.kind === 'inverse' || member.kind === 'pivoted') return [3, 0];
    const columns = member.kind === 'scalar' ? [member.column] : member.columns;
    if (member.role === 'id' || member.role === 'key part')
      return [0, Math.min(...columns.map(({ name }) => table.key.indexOf(name)))];
    return [member.kind === 'scalar' ? 1 : 2, table.columns.indexOf(present(columns.at(-1)))];
  }
  members.sort((a, b) => placeOf(a)[0] - placeOf(b)[0] || placeOf(a)[1] - placeOf(b)[1]);
}

export function buildEntities(tables: readonly Table[], pivots: readonly Pivot[], report: Report): Entity[] {
  const layouts = layOut(tables, report);
  const entities = namedEntities(tables);
  const byId = new Map(entities.map((entity) => [entity.table.id, entity]));
  const layoutOf = ({ table }: Entity) => present(layouts.get(table.id));
  const targetOf = ({ target }: ForeignKey) => present(byId.get(target));
  const endOf = (key: ForeignKey): End => ({
    entity: targetOf(key),
    key: inKeyOrder(key, layoutOf(targetOf(key)).key),
  });

  for (const entity of entities) addScalars(entity, layoutOf(entity), report);
  for (const entity of entities)
    entity.members.push(...layoutOf(entity).links.map((link) => toOne(entity, link, targetOf(link))));
  entities.filter(({ table }) => !table.isVirtual).forEach(addInverses);
  for (const { table, ends } of pivots) addManyToMany(table, endOf(ends[0]), endOf(ends[1]));
  entities.filter(({ table }) => table.isVirtual).forEach(addInverses);
  entities.forEach(sortMembers);
  return entities;
}
