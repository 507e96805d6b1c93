import { getHeapStatistics } from 'node:v8';
import { resourceLimits } from 'node:worker_threads';

/** What keeps one request from taking the server down. */
export interface Limits {
  /** The size of a body after inflating. Past it: 413. */
  readonly bodyBytes: number;
  /** Nesting in a body. Past it: 400. */
  readonly jsonDepth: number;
  /** Nesting in a filter. Past it: 400. */
  readonly filterDepth: number;
  /** Steps in a field path or an include. Past it: 400. */
  readonly pathSteps: number;
  /** Resources in one answer. Past it: 400. */
  readonly resources: number;
  /** The size of an answer. Past it: 400. */
  readonly answerBytes: number;
  /** The heap that one request may take, by the library's reckoning. Past it: 400 for a read, 413 for a write. */
  readonly memoryBytes: number;
  /** Operations in one atomic request. Past it: 413. */
  readonly operations: number;
  /** Milliseconds for one statement. Past it: 503, and the statement is cancelled. */
  readonly statementMs: number;
  /** Milliseconds for a whole request, up to its commit. Past it: 503, and a write is rolled back. */
  readonly requestMs: number;
  /** Milliseconds to wait for a connection from the pool. Past it: 503. */
  readonly connectionMs: number;
}

/** Half the heap. V8 tells only the size with the young generation, which is most of a small one. */
function halfTheHeap(): number {
  const flags = [process.env.NODE_OPTIONS ?? '', ...process.execArgv].join(' ');
  const given =
    resourceLimits.maxOldGenerationSizeMb ??
    [...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1];
  const { heap_size_limit: whole } = getHeapStatistics();
  return Math.floor(Math.min(Number(given ?? Infinity) * 2 ** 20, whole * 0.9) / 2);
}

/** The longest that a timer can wait. */
export const LONGEST_MS = 2 ** 31 - 1;

export const DEFAULT_LIMITS: Limits = Object.freeze({
  bodyBytes: 10 * 1024 * 1024,
  jsonDepth: 64,
  filterDepth: 32,
  pathSteps: 8,
  resources: 50_000,
  answerBytes: 128 * 1024 * 1024,
  memoryBytes: halfTheHeap(),
  operations: 1000,
  statementMs: 30_000,
  requestMs: 300_000,
  connectionMs: 10_000,
});
