// Whether ten times the job costs the server ten times as much. It runs the app of test/heap, with its 256 MB heap.
import { bodies, deletes, errors, includes, links, pages } from '../heap/jobs.mjs';
import { startServer } from '../heap/server.mjs';

/** For each: what its size counts, the smaller size, the job, its status, and the app's variant. */
const JOBS = [
  ['Body: records in a JSON attribute', 8000, bodies.records, 201],
  ['Body: characters of a text', 1_000_000, bodies['text with one non-Latin character'], 201],
  ['Error list: unknown fields', 50_000, errors['unknown fields'], 422],
  ['Error list: missing link targets', 4000, errors['missing targets'], 404],
  ['Page: characters in each of 1,000 rows', 2000, pages['texts with one non-Latin character'], 200],
  ['Include: children', 4900, includes.children, 200],
  ['Link change: many-to-many members replaced', 2000, links['many-to-many, replace'], 204],
  ['Link change: children replaced, with hooks', 500, links['one-to-many, replace'], 204, 'hooks'],
  ['Cascade: children', 10_000, deletes.cascade, 204],
  ["Cascade: children, with the ORM's events", 1000, deletes.cascade, 204, 'events'],
];
const FIGURES = ['cpuMs', 'stallMs', 'heapMb'];

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const whole = (value) => Math.round(value).toLocaleString('en');

async function costOf(server, job, status, rounds) {
  const runs = [];
  while (runs.length < rounds) {
    await server.fill(job);
    const { bytes, ...run } = await server.measure(job);
    if (run.status !== status) throw new Error(`${job.path} gave ${run.status}: ${bytes.subarray(0, 500)}`);
    runs.push(run);
  }
  return FIGURES.map((figure) => median(runs.map((run) => run[figure])));
}

export async function* scaling(cluster, { rounds }) {
  const head = ['Job', 'Size', 'Processor ms', 'Ratio', 'Longest stall, ms', 'Peak heap, MB'];
  yield head;
  yield head.map((_, column) => (column === 0 ? '---' : '--:'));
  for (const [name, size, jobOf, status, variant = 'plain'] of JOBS) {
    const server = await startServer(cluster.url, variant);
    try {
      // Code that is still being compiled would make the small job look dear, and the ratio good.
      await costOf(server, jobOf(size), status, 3);
      const small = await costOf(server, jobOf(size), status, rounds);
      const large = await costOf(server, jobOf(10 * size), status, rounds);
      const [processor, ...rest] = FIGURES.map((_, at) => `${whole(small[at])} → ${whole(large[at])}`);
      yield [
        name,
        `${whole(size)} → ${whole(10 * size)}`,
        processor,
        (large[0] / small[0]).toFixed(1),
        ...rest,
      ];
    } finally {
      await server.stop();
    }
  }
}
