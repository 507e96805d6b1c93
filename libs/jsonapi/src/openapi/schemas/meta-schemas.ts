// What the library itself puts in `meta`: totals, summaries and permissions.
import type { ResourceType } from '../../graph/resource-type.js';
import { WITH_PERMISSIONS } from '../../query/parse-query.js';
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { metaSchema } from './common-schemas.js';
import { arrayOf, objectOf, TEXT } from './json-schema.js';

/** The `meta` of a page. */
export const pageMeta = (description: Description): Json =>
  description.shared('JsonApiPageMeta', () => ({
    ...objectOf({ total: { type: 'integer', description: 'The number of resources on all pages.' } }),
    additionalProperties: true,
    examples: [{ total: 1 }],
  }));

const summarySchema = (description: Description): Json =>
  description.shared('JsonApiSummary', () => ({
    description: 'The answer to `summaryOf` and `groupBy`. `data` is then empty.',
    ...objectOf(
      {
        columns: {
          ...arrayOf(TEXT),
          description: 'The keys of `groupBy`, then the aggregates of `summaryOf`.',
        },
        rows: {
          ...arrayOf(arrayOf({})),
          description:
            'A row for each group. A count is a number, and other values are written as their fields are.',
        },
      },
      ['columns', 'rows'],
    ),
  }));

/** The `meta` of a page that may be a summary. */
export const summaryMeta = (description: Description): Json =>
  description.shared('JsonApiSummaryMeta', () => ({
    ...objectOf({
      total: {
        type: 'integer',
        description: "The number of resources, or of a summary's rows, on all pages.",
      },
      summary: summarySchema(description),
    }),
    additionalProperties: true,
    examples: [{ total: 1 }],
  }));

const permissionsSchema = (description: Description): Json =>
  description.shared('JsonApiPermissions', () => ({
    description: `What the caller may do with the resource, sent with \`${WITH_PERMISSIONS}=true\`. A hook may still refuse.`,
    ...objectOf(
      {
        update: { type: 'boolean' },
        delete: { type: 'boolean' },
        readOnly: { ...arrayOf(TEXT), description: 'The fields that it shows and that cannot be changed.' },
      },
      ['update', 'delete', 'readOnly'],
    ),
  }));

/** The `meta` of a resource. A host that has its own parameter may answer it with any `permissions`. */
export function resourceMeta(description: Description, resource: ResourceType): Json {
  if (description.definitions.parametersOf(resource).has(WITH_PERMISSIONS)) return metaSchema(description);
  return description.shared('JsonApiResourceMeta', () => ({
    ...objectOf({ permissions: permissionsSchema(description) }),
    additionalProperties: true,
    examples: [{}],
  }));
}
