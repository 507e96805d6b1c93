import { relative, resolve } from 'node:path';
import { isRecord } from '../../../protocol/src/index.js';
import { type Command, Failure, parse, reasonOf, UsageError } from '../command.js';
import { writeFiles } from '../files.js';
import { shownUrl } from '../passwords.js';
import type { Schemas } from './json-schema.js';
import { printSchema, resourcesIn } from './print-schema.js';

const HELP = `Usage: jsonapi-for-nest types --url <url> [options]

Writes the type that createClient() takes, from the OpenAPI document of a running server.

Options:
  --url <url>        The document, or the server that has it at /openapi.json
  --out <file>       Where the type goes, such as src/schema.ts (default: it is printed)
  --name <name>      The name of the type (default: Schema)
  --header <header>  Sent with the request, as 'Authorization: Bearer ...'; repeat it for more
  --force            Overwrite the file if it exists`;

const OPTIONS = {
  url: { type: 'string' },
  out: { type: 'string' },
  name: { type: 'string' },
  header: { type: 'string', multiple: true },
  force: { type: 'boolean' },
} as const;

function documentUrl(text: string | undefined): URL {
  if (!text) throw new UsageError('Name the server with --url, as in --url http://localhost:3000');
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new UsageError('The URL must start with http:// or https://.');
  if (url.username || url.password) throw new UsageError('Send credentials with --header, not in the URL.');
  if (url.pathname === '/') url.pathname = '/openapi.json';
  return url;
}

function headersOf(lines: readonly string[]): Headers {
  try {
    return new Headers([['Accept', 'application/json'], ...lines.map((line) => line.split(/:(.*)/s, 2))]);
  } catch {
    // The error would quote the header, which may be a secret.
    throw new UsageError("Write each --header as 'Name: value'.");
  }
}

async function fetchSchemas(url: URL, headers: Headers): Promise<Schemas> {
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(60_000) }).catch((error) => {
    throw new Failure(`Cannot reach ${shownUrl(url)}: ${reasonOf(error)}`);
  });
  const document: unknown = await response.json().catch(() => undefined);
  if (response.ok && isRecord(document) && document.openapi) {
    const { components } = document;
    return isRecord(components) && isRecord(components.schemas) ? (components.schemas as Schemas) : {};
  }
  const remedy = [401, 403].includes(response.status)
    ? 'Send credentials with --header.'
    : 'The app must call setupOpenApi(), which serves one at /openapi.json.';
  throw new Failure(`${shownUrl(url)} answered ${response.status} with no OpenAPI document. ${remedy}`);
}

export const types: Command = {
  summary: "Write the client's Schema type from a server's OpenAPI document",
  help: HELP,
  async run(args, { cwd, print }) {
    const { url: given, out, name = 'Schema', header = [], force } = parse(args, OPTIONS).values;
    const url = documentUrl(given);
    if (!/^[A-Z]\w*$/.test(name)) throw new UsageError('--name must be a name for a type, such as Store.');

    const schemas = await fetchSchemas(url, headersOf(header));
    const resources = resourcesIn(schemas);
    if (resources.length === 0)
      throw new Failure(`${shownUrl(url)} describes no resource of jsonapi-for-nest.`);
    const text = printSchema(name, schemas, resources);
    if (out === undefined) return print(text.trimEnd());
    const path = resolve(cwd, out);
    writeFiles([{ path, text }], cwd, force);
    print(`Wrote ${relative(cwd, path)}. Use it as createClient<${name}>(...).`);
  },
};
