import type { INestApplication } from '@nestjs/common';
import { ResourceGraph } from '../graph/resource-graph.js';
import { type HttpResponse, send, splitUrl } from '../http/adapters/http.js';
import { joinPaths } from '../http/routing/mount.js';
import type { HttpRequest } from '../request/http-request.js';
import { Documents } from '../response/answers/documents.js';
import { digest, etagOf, isKnownTo } from '../response/etag.js';
import { Settings } from '../settings.js';
import { createOpenApiDocument, type OpenApiConfig, type OpenApiDocumentOptions } from './create-document.js';
import { checkNotes } from './field-facts.js';
import { type File, findSwagger, pageFiles, pageHtml } from './page.js';

export interface OpenApiOptions extends OpenApiDocumentOptions {
  /** Where the document is served; `/openapi.json` unless said. No global prefix goes before it. */
  readonly documentPath?: string;
  /** Where the page is served; `/docs` unless said, or `false` for none. */
  readonly pagePath?: string | false;
}

/**
 * Serves the OpenAPI document and a page for it, and makes answers link to the document. Call it before the app
 * listens. The document is built, and `@nestjs/swagger` loaded, when it is first asked for.
 */
export function setupOpenApi(
  app: INestApplication,
  config: OpenApiConfig = {},
  { documentPath = '/openapi.json', pagePath = '/docs', ...options }: OpenApiOptions = {},
): void {
  const swagger = findSwagger();
  checkNotes(app.get(ResourceGraph), options.fields);

  function serve(path: string, fileFor: (request: HttpRequest) => File): void {
    app.getHttpAdapter().get(path || '/', async (request: HttpRequest, response: HttpResponse) => {
      try {
        const { type, read } = fileFor(request);
        const body = Buffer.from(await read());
        const headers = {
          'Content-Type': type,
          ETag: etagOf(digest(body), undefined),
          'Cache-Control': 'no-cache',
          Vary: 'Accept',
        };
        const isKnown = isKnownTo(request.headers['if-none-match'], headers.ETag);
        send(response, isKnown ? { status: 304, headers } : { status: 200, headers, body });
      } catch (error) {
        send(response, app.get(Documents).error(error));
      }
      return response;
    });
  }

  const documentUrl = joinPaths(documentPath);
  let built: Promise<Buffer> | undefined;
  const build = async () => Buffer.from(JSON.stringify(await createOpenApiDocument(app, config, options)));
  serve(documentUrl, () => ({ type: 'application/json', read: () => (built ??= build()) }));
  app.get(Settings).describedBy ??= documentUrl;
  if (pagePath === false) return;

  const pageUrl = joinPaths(pagePath);
  for (const [name, file] of Object.entries(pageFiles(swagger))) serve(`${pageUrl}/${name}`, () => file);
  serve(pageUrl, (request) => {
    // Relative URLs hold behind a proxy that serves the app under a path.
    const root = ['.', ...splitUrl(request).path.split('/').slice(2).fill('..')].join('/');
    const html = pageHtml(config.info?.title || 'JSON:API', root + pageUrl, root + documentUrl);
    return { type: 'text/html; charset=utf-8', read: () => html };
  });
}
