// What MikroORM can map but a resource cannot have. Each is refused at start-up, so none is served wrongly.
import {
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  Raw,
  ReferenceKind,
} from '@mikro-orm/core';
import { isRecord } from '../../../../protocol/src/index.js';
import type { Mistakes } from '../../errors/configuration-error.js';
import type { Declared } from '../build/declared.js';
import { expressionOf } from './expressions.js';
import { leavesOf } from './keys.js';
import { declaredOrder, isPolymorphic } from './members.js';
import type { OrmSource } from './read-models.js';

const isRawOrder = (orderBy: unknown): boolean =>
  [orderBy]
    .flat()
    .some(
      (terms) => isRecord(terms) && (Raw.hasObjectFragments(terms) || Object.values(terms).some(isRawOrder)),
    );

/** Whether a path leads through to-ones and embeddables to a column or a formula. */
function isSortable(meta: EntityMetadata | undefined, [name = '', ...rest]: readonly string[]): boolean {
  const prop = meta?.properties[name];
  if (
    !prop ||
    prop.array ||
    prop.polymorphic ||
    [ReferenceKind.ONE_TO_MANY, ReferenceKind.MANY_TO_MANY].includes(prop.kind)
  )
    return false;
  return rest.length > 0
    ? isSortable(prop.targetMeta, rest)
    : prop.persist !== false || !!prop.formula || !!prop.targetMeta;
}

const isConvertedInSql = (prop: EntityProperty) =>
  prop.hasConvertToDatabaseValueSQL || prop.hasConvertToJSValueSQL;

function checkExpression(meta: EntityMetadata, em: EntityManager, mistakes: Mistakes): void {
  try {
    if (expressionOf(meta, em) !== undefined) return;
  } catch {
    return; // It may need what only a request has, such as the parameters of a filter.
  }
  mistakes.add(
    meta.className,
    'is a virtual entity whose expression gives objects, which SQL cannot filter',
    'Give SQL or a query builder, or expose a class with no ORM and a repository of yours',
  );
}

function checkEntity(meta: EntityMetadata, { relationships, options }: Declared, mistakes: Mistakes): void {
  const keyProps = options.id === undefined ? meta.getPrimaryProps() : (meta.properties[options.id] ?? []);
  for (const prop of [keyProps].flat().filter((one) => leavesOf(one).some(isConvertedInSql))) {
    const remedy = 'Convert it in code, or mark a plain unique property with @Id()';
    mistakes.add(`${meta.className}.${prop.name}`, 'is a key that is converted in SQL', remedy);
  }
  const ordered = [meta, ...meta.relations.filter(({ name }) => relationships.get(name) !== false)];
  for (const one of ordered) {
    const place = one === meta ? meta.className : `${meta.className}.${one.name}`;
    const subject = one === meta ? meta : (one as EntityProperty).targetMeta;
    const isExposed = one === meta || !!relationships.get(String(one.name));
    const odd =
      isExposed &&
      declaredOrder(subject, one.orderBy).find(({ path }) => !isSortable(subject, path.split('.')));
    if (isRawOrder(one.orderBy))
      mistakes.add(
        place,
        'is ordered by raw SQL, which no cursor can follow',
        'Move the SQL to a @Formula() and order by that',
      );
    else if (odd)
      mistakes.add(
        place,
        `is ordered by '${odd.path}', which is no column of a row or of its to-ones`,
        'Order by a @Formula()',
      );
  }
  for (const { name } of meta.relations.filter(
    (prop) => isPolymorphic(prop) && relationships.get(prop.name),
  )) {
    const remedy = 'Give its targets a base entity and link to that, or do not expose it';
    mistakes.add(
      `${meta.className}.${name}`,
      'is a polymorphic relation, which has no one target type',
      remedy,
    );
    relationships.set(name, false); // One message is enough.
  }
}

export function checkEntities(
  orms: readonly OrmSource[],
  declarations: readonly Declared[],
  mistakes: Mistakes,
): void {
  for (const declaration of declarations) {
    for (const { orm } of orms) {
      const meta = orm.getMetadata().find<object>(declaration.class as never);
      if (meta?.class !== declaration.class) continue;
      if (meta.virtual) checkExpression(meta, orm.em.fork(), mistakes);
      checkEntity(meta, declaration, mistakes);
    }
  }
}
