// `withPermissions`, and what it adds to each resource.
import type { ResourceType } from '../graph/resource-type.js';
import type { QueryTarget } from '../query/parse-query.js';
import { metaSchema } from './common-schemas.js';
import type { Json } from './components.js';
import type { Description } from './description.js';
import { arrayOf, objectOf, TEXT } from './json-schema.js';

const NAME = 'withPermissions';

/** Nothing where the host's own parameter has the name. */
export function permissionsParameter(
  { components }: Description,
  target?: Pick<QueryTarget, 'custom' | 'isHandlers'>,
): Json[] {
  if (target?.custom.has(NAME) || target?.isHandlers?.(NAME)) return [];
  return [
    components.refer('parameters', NAME, () => ({
      name: NAME,
      in: 'query',
      description: 'Gives each resource `meta.permissions`, which says what the caller may do with it.',
      schema: { type: 'boolean' },
    })),
  ];
}

const permissionsSchema = (description: Description): Json =>
  description.shared('JsonApiPermissions', () => ({
    description: `What the caller may do with the resource, sent with \`${NAME}=true\`. A hook may still refuse.`,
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
  if (description.definitions.parametersOf(resource).has(NAME)) return metaSchema(description);
  return description.shared('JsonApiResourceMeta', () => ({
    ...objectOf({ permissions: permissionsSchema(description) }),
    additionalProperties: true,
    examples: [{}],
  }));
}
