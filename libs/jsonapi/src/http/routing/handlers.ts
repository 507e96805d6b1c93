// What the marks on a hand-written handler come to for one app.
import { MAKE_IT_A_RESOURCE, type Mistakes } from '../../errors/configuration-error.js';
import type { ResourceGraph } from '../../graph/resource-graph.js';
import type { ResourceRef } from '../../graph/resource-options.js';
import { classOf } from '../../graph/resource-ref.js';
import type { ResourceType } from '../../graph/resource-type.js';
import type { Handler, Parent } from '../../operations/handler.operations.js';
import { httpCodeOf, parametersIn } from '../../support/nest-internals.js';
import { marksOfHandler, resourceOfController } from './handler-marks.js';
import type { HostRoute } from './host-routes.js';

const METHODS_WITH_A_BODY = ['POST', 'PUT', 'PATCH'];

/** Whether the interceptor reads the body for it, so that the adapter's parsers must leave that alone. */
export const readsBody = ({ body, upload }: Handler): boolean => !!(body ?? upload);

function parametersReadBy({ controller, name }: HostRoute): (parameter: string) => boolean {
  const names = parametersIn(controller, name, 'query').map(({ data }) => data);
  return (parameter) =>
    names.some((own) => own === undefined || own === parameter || own === parameter.split('[')[0]);
}

function parentIn({ path }: HostRoute, resource: ResourceType): Parent {
  const [, segment = ''] = /\/:id\/(?:relationships\/)?([^/]+)\/?$/.exec(path) ?? [];
  return { resource, relationship: resource.relationshipsByPath.get(segment) };
}

/** Nothing for a route that has nothing to do with JSON:API. `inUrl` is the resource whose `:id` its path has. */
export function handlerFor(
  route: HostRoute,
  graph: ResourceGraph,
  inUrl: ResourceType | undefined,
  mistakes: Mistakes,
): Handler | undefined {
  const { controller, name, method } = route;
  const place = `${controller.name}.${name}`;
  const marks = marksOfHandler(controller, name);
  const own = resourceOfController(controller);
  if (!marks && !own) return undefined;
  const resolve = (ref: ResourceRef | undefined) => {
    const resource = ref && graph.find(ref);
    if (ref && !resource)
      mistakes.add(place, `names ${classOf(ref).name}, which is not a resource`, MAKE_IT_A_RESOURCE);
    return resource;
  };
  const { kinds, paging, file, upload, defaultInclude = true } = marks ?? {};
  const named = marks?.returns ?? own ?? marks?.body ?? ((file ?? upload) && inUrl?.ref);
  if (!named) mistakes.add(place, 'does not say what it returns', 'Add @ReturnsResource()');
  if (marks?.body && !METHODS_WITH_A_BODY.includes(method))
    mistakes.add(place, `takes a body on ${method}`, 'Use @JsonApiBody() on POST, PUT or PATCH');
  if (upload && (marks?.body || !METHODS_WITH_A_BODY.includes(method)))
    mistakes.add(
      place,
      'cannot take an upload',
      'Use @JsonApiUpload() on POST, PUT or PATCH, with no @JsonApiBody()',
    );
  if (file?.field !== undefined && !inUrl?.fieldsByProperty.has(file.field))
    mistakes.add(
      place,
      `names the field '${file.field}' in @ReturnsFile()`,
      "Name an exposed property, and put the route below its resource's /:id",
    );
  const [returns, body] = [resolve(named), resolve(marks?.body)];
  if (!returns) return undefined;

  const shaping = file ? [] : returns.queryKinds.filter((kind) => kind === 'include' || kind === 'fields');
  const allowed = [
    ...(kinds ? (kinds.length > 0 ? kinds : returns.queryKinds) : shaping),
    ...(paging ? ['page' as const] : []),
  ];
  const pageSize = paging?.size === undefined ? returns.pageSize : paging.size;
  const maxPageSize = paging?.maxSize ?? Math.max(returns.maxPageSize, pageSize ?? 0);
  return {
    returns,
    body,
    file,
    upload,
    parent: inUrl && parentIn(route, inUrl),
    owner: resolve(own) ?? inUrl ?? (method === 'POST' ? undefined : body),
    kinds: allowed,
    takesCustom: allowed.includes('filter'),
    pageSize: allowed.includes('page') && pageSize !== null ? Math.min(pageSize, maxPageSize) : null,
    maxPageSize,
    defaultInclude,
    status: httpCodeOf(route.handler) ?? (method === 'POST' && body ? 201 : 200),
    takesPlainBody: !body && parametersIn(controller, name, 'body').length > 0,
    readsParameter: parametersReadBy(route),
  };
}
