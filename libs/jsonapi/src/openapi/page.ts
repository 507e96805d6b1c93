// The page that shows the document: Swagger UI, from the files that come with `@nestjs/swagger`.
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';

export interface File {
  readonly type: string;
  readonly read: () => string | Promise<Buffer>;
}

const SCRIPT = 'text/javascript; charset=utf-8';

/** A file and not an inline script, so that the page works under a content security policy. */
const START = `const domNode = document.getElementById('page');
SwaggerUIBundle({ domNode, url: domNode.dataset.url, deepLinking: true, docExpansion: 'none', defaultModelsExpandDepth: 0, validatorUrl: null });
`;

/** Room for a filter, and less of it for `fields`. */
const STYLE = `
.swagger-ui .parameters-col_description input { max-width: none; width: 100%; }
.swagger-ui tr[data-param-name='fields'] textarea { min-height: 4em; }
`;

const escaped = (text: string) => text.replace(/[&<>"]/g, (char) => `&#${char.charCodeAt(0)};`);

/** The entry file of `@nestjs/swagger`, which is not loaded by this. */
export function findSwagger(): string {
  try {
    return createRequire(import.meta.url).resolve('@nestjs/swagger');
  } catch (cause) {
    throw new Error("OpenAPI needs an optional peer. Install it with 'npm install @nestjs/swagger'.", {
      cause,
    });
  }
}

/** What the page loads, by name. */
export function pageFiles(swagger: string): Record<string, File> {
  const stock = (name: string, type: string, addition = '') => {
    const read = async () =>
      Buffer.concat([
        await readFile(createRequire(swagger).resolve(`swagger-ui-dist/${name}`)),
        Buffer.from(addition),
      ]);
    return { [name]: { type, read } };
  };
  return {
    ...stock('swagger-ui.css', 'text/css; charset=utf-8', STYLE),
    ...stock('swagger-ui-bundle.js', SCRIPT),
    ...stock('favicon-32x32.png', 'image/png'),
    ...stock('oauth2-redirect.html', 'text/html; charset=utf-8'),
    ...stock('oauth2-redirect.js', SCRIPT),
    'start.js': { type: SCRIPT, read: () => START },
  };
}

/** `files` and `document` are URLs, relative to the page. */
export function pageHtml(title: string, files: string, document: string): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escaped(title)}</title>
<link rel="icon" href="${escaped(files)}/favicon-32x32.png">
<link rel="stylesheet" href="${escaped(files)}/swagger-ui.css">
</head>
<body>
<div id="page" data-url="${escaped(document)}"></div>
<script src="${escaped(files)}/swagger-ui-bundle.js"></script>
<script src="${escaped(files)}/start.js"></script>
</body>
</html>
`;
}
