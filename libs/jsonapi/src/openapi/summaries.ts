// `summaryOf` and `groupBy`, and the `meta` of their answer.
import type { QueryTarget } from '../query/parse-query.js';
import type { Json } from './components.js';
import type { Description } from './description.js';
import { valueFunctions } from './filter-parameters.js';
import { arrayOf, objectOf, TEXT } from './json-schema.js';
import { inQuery, listed } from './parameter.js';
import { aggregatesExample, groupsExample } from './query-examples.js';

/** The examples are in the text, since Swagger UI would send them, and so never list the resources. */
export function summaryParameters(
  description: Description,
  { resource, summaries, custom }: QueryTarget,
): Json[] {
  if (!summaries) return [];
  const { plain, aggregates } = valueFunctions(description);
  const texts = {
    summaryOf:
      `Figures to send in \`meta.summary\` in place of the resources, such as \`${aggregatesExample(resource)}\`. ` +
      `The aggregates are ${listed(aggregates)}. With a summary, \`sort\` names its columns, pages are of its rows, ` +
      'and `include` must be empty.',
    groupBy:
      `The keys by which a summary has its rows, such as \`${groupsExample(resource)}\`: attributes, to-ones and ` +
      `paths through to-ones, which may stand inside ${listed(plain)}.`,
  };
  return Object.entries(texts)
    .filter(([name]) => !custom.has(name))
    .map(([name, text]) =>
      description.components.refer('parameters', `${resource.type}.${name}`, () => inQuery(name, text)),
    );
}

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
