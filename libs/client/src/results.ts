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

interface Chain<R> extends AsyncIterable<Paged<R>> {
  next(): Promise<Paged<R> | undefined>;
}

type Paged<R> = R & Chain<R>;

export function resultOf(answer: Answer): Result<unknown> {
  const { document } = answer;
  const {
    data,
    meta = {},
    links,
  } = document ? deserialize(document, { wrap: true }) : new DocumentWrapper(undefined);
  return { ...answer, data, meta, links };
}

/** Makes `result` one of a chain of pages. `read` makes the next of the answer at the link `next`. */
export function paged<R extends Pick<Result<unknown>, 'url' | 'links'>>(
  result: R,
  connection: Connection,
  { headers, signal }: CallOptions,
  read: (answer: Answer) => Paged<R>,
): Paged<R> {
  const href = result.links.next?.href;
  const page: Paged<R> = {
    ...result,
    async next() {
      if (href === undefined) return undefined;
      return read(await connection.request('GET', new URL(href, result.url), { headers, signal }));
    },
    async *[Symbol.asyncIterator]() {
      const seen = new Set<string>();
      for (let one: Paged<R> | undefined = page; one; one = await one.next()) {
        if (seen.has(one.url)) throw new TypeError(`The links to the next page lead back to ${one.url}.`);
        seen.add(one.url);
        yield one;
      }
    },
  };
  return page;
}

/** The result of a read, which is a page if its data are a list. */
export function readResultOf(connection: Connection, answer: Answer, options: CallOptions): Result<unknown> {
  const result = resultOf(answer);
  if (!Array.isArray(result.data)) return result;
  return paged(result, connection, options, (next) => asPage(readResultOf(connection, next, options)));
}

export function asPage(result: Result<unknown>): Page<unknown> {
  if ('next' in result) return result as Page<unknown>;
  throw new TypeError(`${result.url} gave no collection.`);
}
