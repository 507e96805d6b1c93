import type { Link } from '../../protocol/src/index.js';
import { type AnyQuery, parametersOf } from './query.js';

/** What a call addresses. */
export type Route =
  | Readonly<{ kind: 'collection'; type: string }>
  | Readonly<{ kind: 'resource'; type: string; id: string }>
  | Readonly<{ kind: 'related' | 'relationship'; type: string; id: string; name: string }>
  | Readonly<{ kind: 'action'; type: string; id?: string; name: string }>
  | Readonly<{ kind: 'operations' }>;

/** Gives the URL for a route, absolute or below the base URL. `path` is the usual one; nothing keeps it. */
export type UrlResolver = (route: Route, path: string) => string | undefined;

/** No encoding keeps a URL from reading `..` as a step up, which would send the call to another resource. */
function segment(text: string | null | undefined): string {
  if (text === undefined || text === null || /^\.{0,2}$/.test(text))
    throw new TypeError(`'${text}' cannot be an id or a name in a URL.`);
  return encodeURIComponent(text);
}

function stepsOf(route: Route): string[] {
  switch (route.kind) {
    case 'collection':
      return [route.type];
    case 'resource':
      return [route.type, route.id];
    case 'related':
      return [route.type, route.id, route.name];
    case 'relationship':
      return [route.type, route.id, 'relationships', route.name];
    case 'action':
      return [route.type, ...(route.id === undefined ? [] : [route.id]), ...route.name.split('/')];
    case 'operations':
      return ['operations'];
  }
}

/** A path is below the base URL even with a slash in front, unless it starts with the base's own path. */
export function urlOf(base: URL, target: NonNullable<Link> | URL): URL {
  if (typeof target !== 'string') return new URL(target.href, base);
  const isFromRoot = `${target.replace(/[?#].*/s, '')}/`.startsWith(base.pathname);
  return new URL(isFromRoot ? target : target.replace(/^\/(?!\/)/, './'), base);
}

export function urlFor(base: URL, route: Route, query: AnyQuery, resolve?: UrlResolver): URL {
  const path = stepsOf(route).map(segment).join('/');
  const url = urlOf(base, resolve?.(route, path) ?? path);
  for (const [name, value] of parametersOf(query)) url.searchParams.append(name, value);
  return url;
}
