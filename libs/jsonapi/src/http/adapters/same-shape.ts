// Express gives each request and response another prototype. V8 then makes a new hidden class for every member that is
// added to one, so no two requests look alike, and all code that touches them runs unoptimised. Members that are there
// before the swap cost nothing, so the library's own requests get theirs early, with the values that they inherit.
import type { IncomingMessage, Server, ServerResponse } from 'node:http';

type Members = Record<string | symbol, unknown>;

/** What Express, its router and Node add to every request. `user` is left out, since a guard may ask whether it is there. */
const OF_A_REQUEST = [
  'res',
  'next',
  'baseUrl',
  'originalUrl',
  '_parsedUrl',
  'params',
  'body',
  'route',
  '_eventsCount',
];
const OF_A_RESPONSE = ['locals', 'statusCode', 'statusMessage'];

/** The router's symbols and the library's are private, so one request in so many is looked at to learn them. */
const SAMPLED = 101;
const KNOWN_SYMBOL = /^(jsonapi$|router\.)/;
const MOST_SYMBOLS = 8;

function addEarly(object: object, names: readonly (string | symbol)[]): void {
  for (const name of names) {
    const inherited = (object as Members)[name];
    (object as Members)[name] = inherited;
  }
}

export function keepSameShape(server: Server, isOurs: (url: string) => boolean): void {
  const symbols: symbol[] = [];
  let count = 0;
  function learnFrom(request: IncomingMessage): void {
    for (const symbol of Object.getOwnPropertySymbols(request))
      if (
        KNOWN_SYMBOL.test(symbol.description ?? '') &&
        !symbols.includes(symbol) &&
        symbols.length < MOST_SYMBOLS
      )
        symbols.push(symbol);
  }
  server.prependListener('request', (request: IncomingMessage, response: ServerResponse) => {
    if (!isOurs(request.url ?? '')) return;
    addEarly(request, OF_A_REQUEST);
    addEarly(request, symbols);
    addEarly(response, OF_A_RESPONSE);
    if (count++ % SAMPLED === 0) response.once('close', () => learnFrom(request));
  });
}
