// Checks documents, requests and answers against an OpenAPI description, with published validators.
import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';

const step = (name: string) => encodeURIComponent(name.replaceAll('~', '~0').replaceAll('/', '~1'));

/** The faults of a description: against the OpenAPI schema, dangling references, and repeated operation ids. */
export async function faultsOf(document) {
  const validator = new Validator();
  const { errors = [] } = await validator.validate(structuredClone(document));
  if (errors.length === 0) validator.resolveRefs();
  const ids = Object.values(document.paths).flatMap((item) =>
    Object.values(item).map((one) => one.operationId),
  );
  return [errors, ids.filter((id, index) => ids.indexOf(id) !== index)].flat();
}

export const operationsOf = (document): string[] =>
  Object.entries(document.paths).flatMap(([path, item]) =>
    Object.keys(item).map((method) => `${method.toUpperCase()} ${path}`),
  );

export function resolved(document, given) {
  return given.$ref
    ? given.$ref
        .split('/')
        .slice(1)
        .reduce((at, name) => at[name], document)
    : given;
}

export function contractOf(given) {
  const document = structuredClone(given);
  // The description leaves answers open to later fields. Here a field that it lacks is a fault.
  for (const schema of Object.values(document.components.schemas).filter((one) => one['x-jsonapi-path'])) {
    const { attributes, relationships } = schema.properties;
    for (const part of [schema, attributes, relationships].filter(Boolean))
      resolved(document, part).additionalProperties = false;
  }
  const ajv = new Ajv2020({ strict: false, allErrors: false, inlineRefs: false, logger: false });
  addFormats(ajv);
  ajv.addSchema(document, 'api');

  function errorsAt(pointer: string, mediaType: string, body: unknown) {
    const validate = ajv.getSchema(`api${pointer}/content/${step(mediaType)}/schema`);
    if (!validate) return [`${mediaType} is not described`];
    return validate(body) ? [] : validate.errors!.map((error) => `${error.instancePath} ${error.message}`);
  }

  /** The template for a path. As in OpenAPI, one with fewer parameters comes first. */
  function templateOf(url: string): string {
    const { pathname } = new URL(url, 'http://localhost');
    return Object.keys(document.paths)
      .filter((path) => new RegExp(`^${path.replace(/\{\w+\}/g, '[^/]+')}$`).test(pathname))
      .sort((a, b) => a.split('{').length - b.split('{').length)[0]!;
  }

  return {
    requestErrors(method: string, url: string, body: unknown): string[] {
      const path = templateOf(url);
      const [mediaType] = Object.keys(document.paths[path][method.toLowerCase()].requestBody.content);
      return errorsAt(`#/paths/${step(path)}/${method.toLowerCase()}/requestBody`, mediaType!, body);
    },
    /** For a supertest response. Only an error may fall to `default`. */
    answerErrors({ request, status, headers, body, text }): string[] {
      const [path, method] = [templateOf(request.url), request.method.toLowerCase()];
      const { responses = {} } = document.paths[path]?.[method] ?? {};
      const key = status in responses || status < 400 ? status : 'default';
      if (!responses[key]) return [`${request.method} ${path} has no ${status}`];
      if (!text) return resolved(document, responses[key]).content ? ['the body is missing'] : [];
      const pointer = responses[key].$ref ?? `#/paths/${step(path)}/${method}/responses/${key}`;
      return errorsAt(pointer, headers['content-type'].replace(/; ?profile=.*/, ''), body);
    },
  };
}

/** The lists of a document, each with its examples, and queries of those alone, together and in the short filters. */
export function examplesIn(document) {
  return Object.entries(document.paths).flatMap(([path, { get }]) => {
    const parameters = (get?.parameters ?? []).map((one) => resolved(document, one));
    if (!parameters.some(({ name }) => name === 'filter')) return [];
    const entries = parameters.flatMap(({ name, example }) => (example ? [[name, example]] : []));
    const short = parameters.flatMap(({ name, description }) => {
      const [, example] = (name.startsWith('filter[') && /such as `(.*)`/.exec(description)) || [];
      return example ? [[name, example]] : [];
    });
    const queries = [...entries.map((entry) => [entry]), entries, short].map(Object.fromEntries);
    return { path, examples: Object.fromEntries(entries), queries };
  });
}
