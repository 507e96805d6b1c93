// The schemas that are the same in every JSON:API.
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { anyOf, arrayOf, objectOf, TEXT } from './json-schema.js';

export const metaSchema = (description: Description): Json =>
  description.shared('JsonApiMeta', () => ({ type: 'object', additionalProperties: true, examples: [{}] }));

/** The library's own links are text. Those that the host adds may be link objects. */
function linksSchema(description: Description, name: string, known: Record<string, Json>): Json {
  const linkObject = { ...objectOf({ href: TEXT }, ['href']), additionalProperties: true };
  const link = description.shared('JsonApiLink', () => anyOf([TEXT, linkObject, { type: 'null' }]));
  const examples = [known.self ? { self: 'string' } : {}];
  return description.shared(name, () => ({ ...objectOf(known), additionalProperties: link, examples }));
}

export const resourceLinks = (description: Description): Json =>
  linksSchema(description, 'JsonApiResourceLinks', { self: TEXT });

export const relationshipLinks = (description: Description): Json =>
  linksSchema(description, 'JsonApiRelationshipLinks', { self: TEXT, related: TEXT });

/** A document with these members and the usual ones. */
export function documentOf(
  description: Description,
  members: Record<string, Json | undefined>,
  required: readonly string[],
): Json {
  const page = { type: ['string', 'null'] };
  const links = {
    self: TEXT,
    related: TEXT,
    describedby: TEXT,
    first: page,
    prev: page,
    next: page,
    last: page,
  };
  const jsonapi = () =>
    objectOf({ version: TEXT, ext: arrayOf(TEXT), profile: arrayOf(TEXT), meta: metaSchema(description) });
  return objectOf(
    {
      jsonapi: description.settings.jsonapi && description.shared('JsonApiObject', jsonapi),
      ...members,
      links: linksSchema(description, 'JsonApiDocumentLinks', links),
      meta: members.meta ?? metaSchema(description),
    },
    required,
  );
}

/** A document whose members only the host's code knows. */
export const anyDocument = (description: Description): Json =>
  description.shared('JsonApiDocument', () => documentOf(description, { data: {} }, []));

export const metaDocument = (description: Description): Json =>
  description.shared('JsonApiMetaDocument', () => documentOf(description, { data: { not: {} } }, ['meta']));

export function errorDocument(description: Description): Json {
  const error = () =>
    objectOf(
      {
        id: { ...TEXT, description: "Names a fault of the server's in its log." },
        status: { ...TEXT, description: 'The HTTP status.' },
        code: { ...TEXT, description: 'Stands for the kind of error, and never changes its meaning.' },
        title: TEXT,
        detail: TEXT,
        source: objectOf({ pointer: TEXT, parameter: TEXT, header: TEXT }),
        links: linksSchema(description, 'JsonApiErrorLinks', {}),
        meta: metaSchema(description),
      },
      ['status', 'code', 'title', 'detail'],
    );
  return description.shared('JsonApiErrorDocument', () => ({
    ...documentOf(description, { errors: arrayOf(description.shared('JsonApiError', error)) }, ['errors']),
    examples: [{ errors: [{ status: 'string', code: 'string', title: 'string', detail: 'string' }] }],
  }));
}
