// Where the rows of a model are stored.
import { SCHEMAS } from './database.js';
import { FIELDS } from './fields.js';
import type { Family, Link, Model, Type } from './models.js';

const schemaOf = ({ schemaFrom }: Model, { hasOwnSchema }: Family) =>
  hasOwnSchema ? SCHEMAS.own : schemaFrom === 'request' ? SCHEMAS.tenant : SCHEMAS.home;

/** The table that has the columns which a type or a link declares. */
export function tableOf(model: Model, one: Type | Link): string {
  if ('kind' in one)
    return one.kind === 'm:n'
      ? `${schemaOf(model, one.owner.family)}.${one.name}`
      : tableOf(model, one.owner);
  const { name, family } = one;
  return `${schemaOf(model, family)}.${family.inheritance === 'tpt' ? name : family.name}`;
}

export const tablesOf = (model: Model) => [
  ...new Set([...model.types, ...model.links].map((one) => tableOf(model, one))),
];

export const columnOf = (field: string) =>
  (FIELDS[field]!.options.fieldName as string) ??
  field.replaceAll(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
