import type { INestApplication } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import type { OpenAPIObject, SwaggerDocumentOptions } from '@nestjs/swagger';
import { ResourceGraph } from '../graph/resource-graph.js';
import { generated } from '../http/routing/generated.js';
import { controllersOf } from '../http/routing/host-routes.js';
import { Routing } from '../http/routing/routing.js';
import { DecoratedRules } from '../request/class-validator.js';
import { Settings } from '../settings.js';
import { SWAGGER_KEYS } from '../support/nest-internals.js';
import { Components, uniqueName } from './components.js';
import { Description } from './description.js';
import { checkNotes, factReader, type NotesByField } from './field-facts.js';
import { describeRoute } from './operations/describe-route.js';
import { mergeOperation } from './operations/merge.js';
import type { Operation } from './operations/responses.js';
import { handlerOf, MARK, scanMarked, type Served, servedRoutes } from './scan.js';

/** The top of the document: `info`, `servers`, `security` and so on. `DocumentBuilder` makes one. */
export type OpenApiConfig = Partial<Omit<OpenAPIObject, 'paths'>>;

/** Those of `SwaggerModule.createDocument()`, and notes on fields. */
export interface OpenApiDocumentOptions extends SwaggerDocumentOptions {
  /** What the library cannot know, by `type.field`. */
  readonly fields?: NotesByField;
}

type Paths = Record<string, Record<string, Operation & { readonly [MARK]?: number }>>;

/** What the host has said of a route, without what `@nestjs/swagger` made up from the names of our classes. */
function hostsPart(served: Served, scanned: Operation): Operation {
  const { route, controller } = served;
  const { operationId, tags = [], ...rest } = scanned;
  const chosen = Reflect.getMetadata(SWAGGER_KEYS.operation, handlerOf(served)) as Operation | undefined;
  const own = tags.filter((tag) => tag !== controller.name.replace(/Controller$/, ''));
  const hasOwnTags = own.length > 0 || Reflect.hasMetadata(SWAGGER_KEYS.tags, controller);
  return {
    ...rest,
    ...(hasOwnTags && { tags }),
    // The number in brackets tells a route from its alias, which is left out.
    ...((route.kind === 'handler' || chosen?.operationId) && {
      operationId: operationId?.replace('[0]', ''),
    }),
  };
}

function describePaths(
  description: Description,
  scanned: Paths,
  routeAt: (mark: number, path: string) => Served | undefined,
): Paths {
  const paths: Paths = {};
  const ids = new Set<string>();
  for (const [found, item] of Object.entries(scanned)) {
    for (const [method, { [MARK]: mark, ...given }] of Object.entries(item)) {
      const served = mark === undefined ? undefined : routeAt(mark, found);
      if (!served) (paths[found] ??= {})[method] = given;
      if (!served || served.isAlias) continue;
      for (const [path, ours] of describeRoute(description, served, method.toUpperCase(), found)) {
        const merged = mergeOperation(description, ours, hostsPart(served, given), path);
        (paths[path] ??= {})[method] = {
          ...merged,
          operationId: uniqueName(merged.operationId ?? method, ids),
        };
      }
    }
  }
  return paths;
}

/** The order of the page: the tags that the host has listed, the types, and then the rest. */
function orderedTags(paths: Paths, types: readonly string[], listed: OpenAPIObject['tags'] = []) {
  const used = new Set(
    Object.values(paths).flatMap((item) => Object.values(item).flatMap(({ tags = [] }) => tags)),
  );
  const names = new Set([...types.filter((type) => used.has(type)), ...used]);
  for (const { name } of listed) names.delete(name);
  return [...listed, ...[...names].map((name) => ({ name }))];
}

/** The OpenAPI 3.1 document of an app: its JSON:API endpoints, and its other routes as `@nestjs/swagger` sees them. */
export async function createOpenApiDocument(
  app: INestApplication,
  config: OpenApiConfig = {},
  { fields, ...options }: OpenApiDocumentOptions = {},
): Promise<OpenAPIObject> {
  const { SwaggerModule } = await import('@nestjs/swagger');
  const [graph, routing] = [app.get(ResourceGraph), app.get(Routing)];
  checkNotes(graph, fields);

  const roots = controllersOf(app.get(ModulesContainer))
    .map(({ controller }) => controller)
    .filter((controller) => generated.has(controller) && !generated.get(controller));
  const baseUrl = app.get(Settings).options.links?.baseUrl?.replace(/\/+$/, '');
  const top = {
    info: { title: 'JSON:API', version: '1.0.0' },
    ...config,
    ...(baseUrl && !config.servers?.length && { servers: [{ url: baseUrl }] }),
    openapi: /^3\.[1-9]/.test(config.openapi ?? '') ? String(config.openapi) : '3.1.0',
  };
  const { scanned, routeAt } = scanMarked(servedRoutes(routing, graph, roots), () =>
    SwaggerModule.createDocument(app, top, options),
  );

  const components = new Components(scanned.components);
  const description = new Description(app, components, factReader(graph, app.get(DecoratedRules), fields));
  const paths = describePaths(description, scanned.paths as Paths, routeAt);
  const tags = orderedTags(
    paths,
    graph.resources.map(({ type }) => type),
    scanned.tags,
  );
  const document = { ...scanned, tags, paths, components: components.complete() };
  return JSON.parse(JSON.stringify(document)) as OpenAPIObject;
}
