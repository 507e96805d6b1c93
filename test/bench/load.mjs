import autocannon from 'autocannon';

const JSON_API = 'application/vnd.api+json';

export const get = (path, headers) => ({ method: 'GET', path, headers: { accept: JSON_API, ...headers } });

export function send(method, path, document, type = JSON_API) {
  return { method, path, headers: { accept: type, 'content-type': type }, body: JSON.stringify(document) };
}

/**
 * Gives a function that sends `request(1)`, `request(2)` and so on over ten connections, for `{ duration }` seconds
 * or `{ amount }` requests, and gives the rate. The numbers run on from call to call. Any failure stops the benchmark.
 */
export function loadOn(origin, request) {
  let count = 0;
  const setupRequest = (defaults) => ({ ...defaults, ...request(++count) });
  return async (extent) => {
    const result = await autocannon({
      url: origin,
      connections: 10,
      sampleInt: 100,
      requests: [{ setupRequest }],
      ...extent,
    });
    if (result.non2xx + result.errors > 0)
      throw new Error(
        `${request(count).path} failed: ${JSON.stringify(result.statusCodeStats)}, ${result.errors} errors`,
      );
    return result['2xx'] / result.duration;
  };
}

/** The median rate of each load. They are warmed up first, and then take turns, so that drift hits all alike. */
export async function inTurns(loads, { seconds, rounds }) {
  for (const load of loads) await load({ duration: 2 * seconds });
  const rates = loads.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, load] of loads.entries()) rates[index].push(await load({ duration: seconds }));
  }
  return rates.map((own) => own.sort((a, b) => a - b)[Math.floor(own.length / 2)]);
}
