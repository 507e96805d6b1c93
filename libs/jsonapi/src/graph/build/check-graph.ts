// Mistakes that show only once the resources are built.
import { groupBy } from '../../../../protocol/src/index.js';
import type { Mistakes } from '../../errors/configuration-error.js';
import type { Model } from '../model.js';
import { spellingsOf } from '../naming.js';
import { type Field, relationshipAt, type ResourceType } from '../resource-type.js';
import type { Declared } from './declared.js';

// https://jsonapi.org/format/1.1/#document-member-names, less the space, which no query could name.
const MEMBER_NAME = /^[a-zA-Z\d\u0080-\uffff](?:[\w\u0080-\uffff-]*[a-zA-Z\d\u0080-\uffff])?$/;
const URL_PATH = /^[\w.~-]+(?:\/[\w.~-]+)*$/;

/** Each name that several items have, with those items. */
function clashesAmong<T>(items: readonly T[], namesOf: (item: T) => string[]): [string, T[]][] {
  const named = items.flatMap((item) => namesOf(item).map((name) => ({ name, item })));
  return [...groupBy(named, ({ name }) => name)]
    .filter(([, group]) => group.length > 1)
    .map(([name, group]) => [name, group.map(({ item }) => item)]);
}

const leadsThroughRelations = (model: Model | undefined, path: string) =>
  path.split('.').reduce((at, step) => at?.relations.get(step)?.target, model) !== undefined;

const leadsThroughRelationships = (resource: ResourceType | undefined, path: string) =>
  path.split('.').reduce((at, step) => at && relationshipAt(at, step)?.target, resource) !== undefined;

function checkFields({ model, attributes, relationships }: ResourceType, mistakes: Mistakes): void {
  const fields = [...attributes, ...relationships];
  for (const { name, key } of fields) {
    const remedy = "Give it another with the option 'name'";
    if (name === 'id' || name === 'type')
      mistakes.add(`${model.name}.${key}`, `JSON:API reserves the name '${name}'`, remedy);
    else if (!MEMBER_NAME.test(name))
      mistakes.add(`${model.name}.${key}`, `'${name}' is no valid member name`, remedy);
  }
  const placeOf = (clashing: Field[]) => clashing.map(({ key }) => `${model.name}.${key}`).join(' and ');
  for (const [name, clashing] of clashesAmong(fields, ({ name }) => [name]))
    mistakes.add(placeOf(clashing), `share the name '${name}'`, "Give one another with the option 'name'");
  for (const [path, clashing] of clashesAmong(relationships, ({ path }) => [path]))
    mistakes.add(
      placeOf(clashing),
      `share the URL segment '${path}'`,
      "Give one another with the option 'path'",
    );
  for (const { key, path } of relationships.filter(({ path }) => path.includes('/') || path === '')) {
    mistakes.add(`${model.name}.${key}`, `'${path}' is not one URL segment`, "Change the option 'path'");
  }
  for (const { key, requires } of attributes) {
    for (const path of requires.filter((required) => !leadsThroughRelations(model, required))) {
      mistakes.add(
        `${model.name}.${key}`,
        `requires '${path}', which is no relationship`,
        'Name relationships by their properties',
      );
    }
  }
}

function checkOptions(resource: ResourceType, { options }: Declared, mistakes: Mistakes): void {
  const { model, type, path, pageSize, maxPageSize, maxPageNumber = 1 } = resource;
  if (!MEMBER_NAME.test(type))
    mistakes.add(model.name, `'${type}' is no valid type`, "Set the option 'type'");
  if (!URL_PATH.test(path))
    mistakes.add(
      model.name,
      `'${path}' is no plain URL path`,
      "Set the option 'path' to ASCII letters, digits and dashes",
    );
  if (options.id !== undefined && model.key.properties.join() !== options.id) {
    const remedy =
      'Name a mapped, unique property, and the same one in every resource of this entity and its base';
    mistakes.add(`${model.name}.${options.id}`, 'cannot be the id', remedy);
  }
  const isSize = (size: number) => Number.isInteger(size) && size >= 1 && size <= maxPageSize;
  if (!isSize(maxPageSize) || (pageSize !== null && !isSize(pageSize))) {
    mistakes.add(
      model.name,
      `has the page size ${pageSize} and the maximum ${maxPageSize}`,
      "Use whole numbers from 1, with 'pageSize' at most 'maxPageSize'",
    );
  }
  if (!Number.isSafeInteger(maxPageNumber) || maxPageNumber < 1)
    mistakes.add(model.name, `has the highest page number ${maxPageNumber}`, 'Use a whole number from 1');
  for (const include of resource.defaultInclude.filter(
    (given) => !leadsThroughRelationships(resource, given),
  )) {
    mistakes.add(
      model.name,
      `includes '${include}' by default, which is no exposed relationship`,
      'Name relationships by their properties',
    );
  }
  for (const field of resource.rules.flatMap(({ fields }) => fields)) {
    if (!model.properties.has(field) && !model.relations.has(field)) {
      mistakes.add(
        `${model.name}.${field}`,
        'is named by a rule but does not exist',
        'Name fields by their properties',
      );
    }
  }
}

export function checkResources(built: ReadonlyMap<ResourceType, Declared>, mistakes: Mistakes): void {
  for (const [resource, declaration] of built) {
    checkFields(resource, mistakes);
    checkOptions(resource, declaration, mistakes);
  }
  const resources = [...built.keys()];
  const clashes = {
    type: clashesAmong(resources, ({ type }) => [type]),
    path: clashesAmong(resources, ({ path }) => spellingsOf(path)),
  };
  for (const [option, found] of Object.entries(clashes))
    for (const [name, clashing] of found) {
      const place = clashing.map(({ model }) => model.name).join(' and ');
      mistakes.add(place, `share the ${option} '${name}'`, `Give one another with the option '${option}'`);
    }
}
