// `filter` in both its forms, and `sort`.
import { functionNames, isListOfValues, signatureOf } from '../../graph/field-function.js';
import type { Attribute, Field, ResourceType } from '../../graph/resource-type.js';
import { isOrdered } from '../../graph/values/value-type.js';
import { testNames } from '../../query/filters/filter-parser.js';
import { holdsJson } from '../../query/operands/field-path.js';
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { inQuery, listed } from './in-query.js';
import { filterExample, operatorExample, sortExample } from './query-examples.js';

/** The functions that give a value, the host's too: those of one value, and those of many. */
export function valueFunctions({ settings }: Description): Record<'plain' | 'aggregates', string[]> {
  const { fieldFunctions = {} } = settings.options;
  const isAggregate = (name: string) => !!signatureOf(name, fieldFunctions)?.isAggregate;
  const names = functionNames(fieldFunctions);
  return {
    plain: names.filter((name) => !isAggregate(name)),
    aggregates: ['count', ...names.filter(isAggregate)],
  };
}

function functionsText(description: Description): string {
  const { plain, aggregates } = valueFunctions(description);
  return `A field may stand inside ${listed(plain)}, and a to-many inside ${listed(aggregates)}.`;
}

const holdsList = ({ property, converter }: Attribute) => isListOfValues(property.type) && !converter;

/** What only some of the resource's attributes take. */
function columnsText({ attributes }: ResourceType): string[] {
  const usable = attributes.filter(({ can }) => can.filter);
  const [json, lists] = [holdsJson, holdsList].map((holds) =>
    listed(usable.filter(holds).map(({ name }) => name)),
  );
  return [
    ...(json ? [`A path may go on into the JSON of ${json}.`] : []),
    ...(lists ? [`\`hasAny\` and \`hasAll\` look in ${lists}.`] : []),
  ];
}

export function filterParameter(description: Description, resource: ResourceType): Json {
  return description.components.refer('parameters', `${resource.type}.filter`, () => {
    const sentences = [
      'An expression over fields and paths through to-ones, with each value in single quotes.',
      `The tests are ${listed(testNames(description.settings.options.filterFunctions))}.`,
      functionsText(description),
      ...columnsText(resource),
    ];
    return { ...inQuery('filter', sentences.join(' ')), example: filterExample(resource) };
  });
}

export function sortParameter(description: Description, resource: ResourceType): Json {
  const keys = listed(['id', ...resource.attributes.filter(({ can }) => can.sort).map(({ name }) => name)]);
  const text = `Keys with commas between them, where \`-\` is descending: ${keys}, or a path through a to-one.`;
  return { ...inQuery('sort', `${text} ${functionsText(description)}`), example: sortExample(resource) };
}

/** With no field, it is for the id. */
function shortFilterText(field: Field | undefined): string {
  if (field?.kind === 'relationship')
    return `Ids of related \`${field.target.type}\`${field.toMany ? ', or an expression for those included' : ''}.`;
  if (!field) return 'Ids, with commas between them.';
  if (isOrdered(field.property.type))
    return `A value, or an operator and its value, such as \`${operatorExample(field)}\`.`;
  const inside = holdsList(field)
    ? 'For its items, use `hasAny` or `hasAll` in `filter`.'
    : 'For a part of it, add a dot and a key to the name.';
  return `\`isnull:\` or \`isnotnull:\`. ${inside}`;
}

export function shortFilters({ components }: Description, resource: ResourceType): Json[] {
  const fields = [...resource.fields.values()].filter(({ can }) => can.filter);
  return ['id', ...fields.map(({ name }) => name)].map((name) => {
    const make = () => inQuery(`filter[${name}]`, shortFilterText(resource.fields.get(name)));
    return components.refer('parameters', `${resource.type}.filter.${name}`, make);
  });
}
