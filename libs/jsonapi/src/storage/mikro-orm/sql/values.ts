// The SQL expression for a property of a row.
import { type EntityMetadata, type EntityProperty, JsonType, ReferenceKind } from '@mikro-orm/core';
import { present } from '../../../../../protocol/src/index.js';
import { picksOne } from '../../../graph/field-function.js';
import { pathOf } from '../../../graph/mikro-orm/read-models.js';
import { hasUserType, isNumberFormula } from '../../../graph/mikro-orm/value-types.js';
import type { Model, Property } from '../../../graph/model.js';
import type { Operand } from '../../../plans/read-plan.js';
import { columnsOf, jsonHolderOf, type Mapping } from '../mapping.js';
import { withoutLimits } from './parameters.js';
import type { Source } from './source.js';

/** The model that first has `property`. It is a subtype of the source's inside `isType`. */
export function ownerOf({ model }: Pick<Source, 'model'>, property: Property): Model {
  return present(
    [model, ...model.subtypes].find(({ properties }) => properties.get(property.name) === property),
  );
}

/** The property that an operand on rows of `start` gives a value of, unless a function makes another of it. */
export function propBehind(mapping: Mapping, start: Model, operand: Operand): EntityProperty | undefined {
  if (operand.kind === 'masked') return propBehind(mapping, start, operand.subject);
  if (operand.kind !== 'property' && operand.kind !== 'aggregate') return undefined;
  const model = operand.via.at(-1)?.relation.target ?? start;
  if (operand.kind === 'property')
    return mapping.propOf(ownerOf({ model }, operand.property), operand.property);
  return picksOne(operand.use) ? propBehind(mapping, model, operand.subject) : undefined;
}

function jsonMember(
  source: Source,
  meta: EntityMetadata,
  holder: EntityProperty,
  prop: EntityProperty,
): string {
  const column = source.column(present(columnsOf(meta, holder)[0]));
  const path = present(prop.embeddedPath).slice(present(pathOf(meta, holder)).length);
  const json = `nullif(${column}::jsonb #> ${source.statement.bind(path)}, 'null')`;
  if (prop.targetMeta || (prop.nativeEnumName && !prop.array)) return `(${json} #>> '{}')`;
  const type = prop.nativeEnumName ? 'text[]' : withoutLimits(prop.columnTypes[0]);
  if (type.endsWith('[]'))
    return `(case when jsonb_typeof(${json}) = 'array' then array(select jsonb_array_elements_text(${json})) end)::${type}`;
  // JSON inside JSON is not text to be parsed.
  return /^jsonb?$/i.test(type) ? json : `(${json} #>> '{}')::${type}`;
}

/** The value as it is stored, which is what filters and sorts compare. */
export function storedValue(source: Source, meta: EntityMetadata, prop: EntityProperty): string {
  // Through text, a `real` keeps its digits.
  if (prop.formula) return source.formula(meta, prop) + (isNumberFormula(prop) ? '::text::float8' : '');
  const holder = jsonHolderOf(meta, prop);
  if (holder) return jsonMember(source, meta, holder, prop);
  if (!prop.targetMeta || prop.object) return source.column(present(columnsOf(meta, prop)[0]));
  // An embeddable in columns of its own is null when all of them are.
  const members = meta.props.filter(({ embedded }) => embedded?.[0] === prop.name);
  return `nullif(num_nonnulls(${members.map((member) => storedValue(source, meta, member)).join(', ')}), 0)`;
}

/** The driver would round the items of a decimal array to doubles, and make an object of a point or a circle. */
const NEEDS_TEXT = /^((numeric|decimal)(\(.*\))?(\[\])+|point(\[\])*|circle)$/i;

/** `stored` as a custom type wants it read, or in a form that the driver leaves as it is. */
export function asRead(source: Source, prop: EntityProperty, stored: string): string {
  const [columnType = ''] = prop.kind === ReferenceKind.SCALAR && !hasUserType(prop) ? prop.columnTypes : [];
  // MikroORM does not know a domain for JSON, and would parse a string in it a second time.
  if (
    prop.customType instanceof JsonType &&
    columnType !== '' &&
    !prop.embedded &&
    !/^(jsonb?|text|varchar|character)\b/i.test(columnType)
  )
    return `case when left(${stored}::text, 1) = '"' then to_jsonb(${stored}::text) else ${stored}::jsonb end`;
  if (NEEDS_TEXT.test(columnType)) return `${stored}::text${columnType.endsWith('[]') ? '[]' : ''}`;
  return prop.hasConvertToJSValueSQL
    ? (prop.customType?.convertToJSValueSQL?.(stored, source.statement.em.getPlatform()) ?? stored)
    : stored;
}
