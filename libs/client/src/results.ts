import { deserialize, DocumentWrapper, type LinkObjects, type Meta } from '../../protocol/src/index.js';
import type { Answer, CallOptions, Connection } from './connection.js';

/** An answer, with its primary data as linked objects. */
export interface Result<Data> extends Answer {
  readonly data: Data;
  readonly meta: Meta & { readonly total?: number };
  readonly links: LinkObjects;
}

/** One page of a collection. Iterating over it gives this page and then each that follows. */
export interface Page<Item> extends Result<Item[]>, AsyncIterable<Page<Item>> {
  /** Follows the link `next`, with the same headers and signal. Nothing on the last page. */
  next(): Promise<Page<Item> | undefined>;
}

export function resultOf(answer: Answer): Result<unknown> {
  const { document } = answer;
  const {
    data,
    meta = {},
    links,
  } = document ? deserialize(document, { wrap: true }) : new DocumentWrapper(undefined);
  return { ...answer, data, meta, links };
}

/** The result of a read, which is a page if its data are a list. */
export function readResultOf(
  connection: Connection,
  answer: Answer,
  { headers, signal }: CallOptions,
): Result<unknown> {
  const result = resultOf(answer);
  if (!Array.isArray(result.data)) return result;
  const href = result.links.next?.href;
  const page: Page<unknown> = {
    ...result,
    data: result.data,
    async next() {
      if (href === undefined) return undefined;
      const following = await connection.request('GET', new URL(href, answer.url), { headers, signal });
      return asPage(readResultOf(connection, following, { headers, signal }));
    },
    [Symbol.asyncIterator]: () => pagesFrom(page),
  };
  return page;
}

export function asPage(result: Result<unknown>): Page<unknown> {
  if ('next' in result) return result as Page<unknown>;
  throw new TypeError(`${result.url} gave no collection.`);
}

export async function* pagesFrom<P extends { url: string; next(): Promise<P | undefined> }>(
  first: P,
): AsyncGenerator<P> {
  const seen = new Set<string>();
  for (let page: P | undefined = first; page; page = await page.next()) {
    if (seen.has(page.url)) throw new TypeError(`The links to the next page lead back to ${page.url}.`);
    seen.add(page.url);
    yield page;
  }
}
