// `summaryOf` and `groupBy`.
import type { QueryTarget } from '../../query/parse-query.js';
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { valueFunctions } from './filter-parameters.js';
import { inQuery, listed } from './in-query.js';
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
