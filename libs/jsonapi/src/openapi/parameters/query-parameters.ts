// The query parameters of an endpoint.
import { familyOf, type ResourceType } from '../../graph/resource-type.js';
import { type QueryTarget, WITH_PERMISSIONS } from '../../query/parse-query.js';
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { objectOf, TEXT } from '../schemas/json-schema.js';
import { filterParameter, shortFilters, sortParameter } from './filter-parameters.js';
import { inQuery, listed } from './in-query.js';
import { includeExample, nestedIncludeExample } from './query-examples.js';
import { summaryParameters } from './summary-parameters.js';

export function fieldsParameter({ graph, components }: Description): Json {
  const shownOf = (resource: ResourceType) => [...resource.fields.values()].filter(({ can }) => can.view);
  return components.refer('parameters', 'fields', () => {
    const types = graph.resources.map((resource) => [resource.type, shownOf(resource)] as const);
    const [type, fields] = types.find(([, shown]) => shown.length > 1) ?? [];
    const pair = fields
      ?.slice(0, 2)
      .map(({ name }) => name)
      .join();
    const sample = pair
      ? ` \`${JSON.stringify({ [String(type)]: pair })}\` is sent as \`fields[${type}]=${pair}\`.`
      : '';
    const properties = types.map(
      ([name, shown]) =>
        [name, { ...TEXT, description: listed(shown.map((field) => field.name)) || undefined }] as const,
    );
    // With no example, Swagger UI would send a made-up value for every type. One beside the schema it prints as `OrderedMap {}`.
    const schema = { ...objectOf(Object.fromEntries(properties)), examples: [{}] };
    return {
      ...inQuery(
        'fields',
        `For each type, the only fields to send, with commas between them.${sample}`,
        schema,
      ),
      style: 'deepObject',
      explode: true,
    };
  });
}

/** Nothing where the host's own parameter has the name. */
export function permissionsParameter(
  { components }: Description,
  target?: Pick<QueryTarget, 'custom' | 'isHandlers'>,
): Json[] {
  if (target?.custom.has(WITH_PERMISSIONS) || target?.isHandlers?.(WITH_PERMISSIONS)) return [];
  const text = 'Gives each resource `meta.permissions`, which says what the caller may do with it.';
  const make = () => inQuery(WITH_PERMISSIONS, text, { type: 'boolean' });
  return [components.refer('parameters', WITH_PERMISSIONS, make)];
}

function includeParameter({ resource, linkage, isCollection }: QueryTarget): Json[] {
  const all = linkage ? [linkage.relationship] : familyOf(resource).flatMap((one) => one.relationships);
  const names = new Set(all.filter(({ can }) => can.include).map(({ name }) => name));
  if (names.size === 0) return [];
  const nested = nestedIncludeExample(all);
  const text =
    `Related resources to send too, with commas between them. ${nested ? `A path may go on, as \`${nested}\` does. ` : ''}` +
    `Paths start with ${listed([...names])}.`;
  return [{ ...inQuery('include', text), example: isCollection ? includeExample(all) : undefined }];
}

function pageParameters({ components }: Description, target: QueryTarget): Json[] {
  const { pageSize, maxPageSize, maxPageNumber } = target;
  const size = { type: 'integer', minimum: 1, maximum: maxPageSize };
  const shared = (key: string, text: string, schema?: Json, limit?: number) =>
    components.refer('parameters', limit ? `page.${key}.${limit}` : `page.${key}`, () =>
      inQuery(`page[${key}]`, text, schema),
    );
  const usual =
    pageSize === null ? 'all unless said' : `${pageSize} unless said, or as many as a filter lists by id`;
  const depth = maxPageNumber ? `, which may lead no further than page ${maxPageNumber}` : '';
  return [
    inQuery(
      'page[size]',
      target.isWhole
        ? 'It has no effect on the resources, which always come whole.'
        : `The number of resources on a page; ${usual}.`,
      size,
    ),
    shared(
      'number',
      'The page, from 1.',
      { type: 'integer', minimum: 1, maximum: maxPageNumber },
      maxPageNumber,
    ),
    inQuery('page[limit]', 'The number of resources from `page[offset]` on.', size),
    shared(
      'offset',
      `The number of resources to skip${depth}.`,
      { type: 'integer', minimum: 0 },
      maxPageNumber,
    ),
    shared('after', 'The cursor that the page follows. An empty one starts at the beginning.'),
    shared('before', 'The cursor that the page comes before.'),
  ];
}

/** The most used come first, and the long list of short filters last. */
export function queryParameters(description: Description, target: QueryTarget): Json[] {
  const { resource, kinds, isCollection, custom } = target;
  const shaping = [
    ...(kinds.includes('include') ? includeParameter(target) : []),
    ...(kinds.includes('fields') ? [fieldsParameter(description)] : []),
    ...permissionsParameter(description, target),
  ];
  if (!isCollection) return shaping;
  const filters = kinds.includes('filter');
  return [
    ...(filters ? [filterParameter(description, resource)] : []),
    ...[...custom].map((name) => inQuery(name, `A filter or a sort of \`${resource.type}\`.`)),
    ...(kinds.includes('sort') ? [sortParameter(description, resource)] : []),
    ...shaping,
    ...summaryParameters(description, target),
    ...(kinds.includes('page') ? pageParameters(description, target) : []),
    ...(filters ? shortFilters(description, resource) : []),
  ];
}
