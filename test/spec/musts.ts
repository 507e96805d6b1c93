// Each MUST of JSON:API 1.1, by its id in the specification's list of normative statements.

/** By test file, then by the name of the test that shows it. */
export const SHOWN_BY: Record<string, Record<string, string[]>> = {
  'content-negotiation': {
    'sends every document as the JSON:API media type, with no charset': ['response-content-type'],
    'answers 415 to a media type parameter other than ext and profile': [
      'response-unsupported-media-type',
      'request-content-type',
    ],
    'answers 406 when every JSON:API entry has a foreign parameter or an unknown extension': [
      'response-not-acceptable',
      'request-accept',
    ],
  },
  'document-structure': {
    'has only the top-level members that the specification defines': [
      'additional-members',
      'required-top-level',
      'json-api-type',
      'meta-objects',
      'top-level-links',
      'top-level-links-members',
      'compound-documents-top-level-included',
    ],
    'has data or errors, never both, and included only beside data': ['data-errors', 'data-included'],
    'shows a resource as type, id, attributes, relationships and links': [
      'resource-required-top-level',
      'resource-optional-top-level',
      'resource-id-type',
      'resource-id-type-types',
      'resource-attributes-key',
      'resource-relationships-key',
      'resource-relationships-object',
    ],
    'shows linkage as null, an empty array, an identifier or an array of identifiers': [
      'resource-linkage',
      'resource-identifier-required-members',
    ],
    'keeps a related link the same whatever the relationship holds': [
      'resource-related-resource-link',
      'resource-related-resource-link-change',
    ],
    'shows one resource the same way wherever it is reached': ['resource-unique'],
    'answers 400 unless its root is an object with data': ['json-object'],
    'has members that the specification does not define ignored': ['ignore-additional-members'],
    'has its @-members ignored': [
      'member-name-at-members-no-process',
      'member-name-at-members-ignore-for-definitions',
    ],
    'has its member names read case-sensitively': ['member-name-case'],
    'refuses a field name that is no legal member name': [
      'member-name-character',
      'member-name-allowed-characters-only',
      'member-name-globally-allowed',
      'member-name-reserved-characters',
    ],
    'refuses a type that is no legal member name': ['resource-type-constraints'],
    'refuses fields that share a name with each other, type or id': ['resource-fields'],
  },
  'fetching-resources': {
    'answers 200 with an array for a collection, even of one resource or none': [
      'fetch-response-code',
      'fetch-primary-data-collection',
      'logical-collection',
    ],
    'answers 200 with one resource, or with null for an empty to-one': [
      'fetch-primary-data-single',
      'primary-data',
    ],
    'answers 404 for a resource that does not exist': ['fetch-responses-404'],
    'serves every link that it sends': ['fetch-url-support'],
    "has a resource as the primary data at the resource's self link": ['resource-link-response'],
    'answers 304 to If-None-Match with the strong ETag of a GET': [
      'fetch-responses-http-semantics',
      'fetch-relationships-http-semantics',
    ],
    'answers 405 with Allow to a method that JSON:API does not have at a URL': [
      'update-relationship-http-semantics',
    ],
  },
  'fetching-relationships': {
    'answers 200 with the linkage at the self link of each relationship': [
      'fetch-relationships',
      'fetch-relationships-response-200',
      'fetch-relationships-response-200-primary-data',
    ],
    'answers 200 with null or an empty array for an empty relationship': [
      'fetch-relationships-response-exists-empty',
    ],
    'answers 404 when the parent or the relationship does not exist': ['fetch-relationships-response-404'],
  },
  inclusion: {
    'includes what is asked for and nothing else': ['inclusion-unrequested'],
    'reads a comma-separated list of dotted paths, with the resources along each': [
      'inclusion-include-parameter-value',
    ],
    'sends no resource twice, and no primary resource in included': ['compound-documents-duplicates'],
    'links every included resource from the primary data, directly or through others': [
      'compound-documents-full-linkage',
    ],
    'answers 400 to a path that it cannot identify': ['inclusion-bad-request'],
  },
  'sparse-fieldsets': {
    'sends only the fields in the comma-separated list': ['sparse-fieldsets-parameter-value'],
    'holds for a type wherever it appears, and for no other type': ['sparse-fieldsets-additional-fields'],
  },
  sorting: {
    'sorts ascending, or descending after a minus': ['sorting-parameter-value', 'sorting-order'],
    'applies several fields in the order given': ['sorting-multiple-fields', 'sorting-specified-order'],
    'answers 400 to a sort that it does not support': ['sorting-not-supported'],
  },
  pagination: {
    'links to the first, prev, next and last page in the top-level links': [
      'pagination-links-object',
      'pagination-keys',
    ],
    'leaves out a link to a page that there is not': ['pagination-unavailable-link'],
    'walks the sort order by next and back by prev, with each resource once': ['pagination-order'],
  },
  'creating-resources': {
    'answers 201 with the resource as stored, and its URL in Location': [
      'create-responses-201-status',
      'create-responses-201-document',
      'create-responses-201-self',
      'create-http-semantics',
    ],
    'answers 400 unless the primary data is one resource object with a type': [
      'create-single-resource',
      'create-type-member',
    ],
    'answers 400 to a relationship with no data': ['create-relationships-member'],
    'answers 409 when the type does not match the endpoint': ['create-responses-409-bad-type'],
    'answers 403 to a client-generated id where the server makes them': [
      'create-client-generated-ids-forbidden',
    ],
    'answers 201, or 204 where the client prefers it and knows the result': [
      'create-responses-204',
      'create-client-generated-ids-key',
    ],
    'answers 409 when the id is taken': ['create-responses-409-exists'],
  },
  'updating-resources': {
    'answers 200 with the resource as a GET would give it': [
      'update-resource-relationship-200-response',
      'update-resource-http-semantics',
    ],
    'leaves the attributes and relationships that are not sent as they are': [
      'update-interpret-resource-attributes',
      'update-interpret-resource-relationships',
    ],
    'answers 400 unless the primary data is one resource object with a type and an id': [
      'update-patch-resource',
      'update-patch-resource-members',
    ],
    'answers 400 to a relationship with neither data nor links': ['update-resource-relationship-value'],
    'answers 409 when the type or the id differs from the URL': ['update-resource-409-no-match'],
    'answers 404 when the resource does not exist': ['update-resource-404-status'],
    'answers 404 when a related resource does not exist': ['update-resource-404-related'],
    'answers 403 to an update that is not supported': ['update-resource-403-status'],
    'answers 403 and changes nothing where a to-many may not be replaced': [
      'update-resource-relationship-reject-full-replacement-response',
    ],
    'undoes the whole request when its last step fails': ['crud-atomic'],
    'answers 204 when the server changed nothing else': ['update-resource-204-status'],
    'answers 200 when the server changed more than it was asked to': ['update-resource-200-status'],
  },
  'updating-relationships': {
    'is set by PATCH with an identifier, and cleared with null': [
      'respond-patch-to-one-relationship-link',
      'patch-to-one-response',
      'updating-relationship-204-status',
    ],
    'answers 200 with the linkage when a hook chooses other targets': [
      'updating-relationship-200-status',
      'updating-relationship-200-response',
    ],
    'answers 400 to data that is neither an identifier nor null': ['patch-to-one-data-member'],
    'is replaced whole by PATCH': [
      'respond-patch-post-delete-to-many-relationship-link',
      'patch-to-many-complete-replace',
    ],
    'gains members by POST, and none a second time': [
      'post-to-many-add',
      'post-to-many-add-again',
      'post-to-many-response',
    ],
    'loses members by DELETE, and one that is absent is no error': [
      'delete-to-many',
      'delete-to-many-success',
    ],
    'answers 400 unless the data is an array of identifiers': ['patch-post-delete-to-many-data-member'],
    'answers 403 to a change of a relationship that is not supported': ['updating-relationship-403-status'],
  },
  'deleting-resources': {
    'answers 204 with no content, and 404 from then on': ['delete-204-status', 'deleting-http-semantics'],
  },
  'asynchronous-processing': {
    'answers 202 to each kind of write that a service accepts for later': [
      'create-responses-202',
      'update-resource-202-status',
      'updating-relationship-202-status',
      'delete-202-status',
    ],
  },
  'query-parameters': {
    'answers 400 to a parameter that it does not know': ['query-parameters-non-alpha'],
  },
  errors: {
    'sends errors as an array, each with a status, a code, a title and a detail': ['error-object-key'],
  },
};

/** By the reason why no test shows it. */
export const NOT_SHOWN: Record<string, string[]> = {
  'It binds clients alone.': ['response-ignore-parameters'],
  'No write is answered with meta alone.': [
    'update-resource-200-meta',
    'update-resource-200-meta-representation',
    'updating-relationship-200-meta',
    'updating-relationship-200-meta-content',
    'delete-200-status',
  ],
  'A deliberate departure: a JSON column is sent as it is stored.': ['resource-attributes-reserve-members'],
};
