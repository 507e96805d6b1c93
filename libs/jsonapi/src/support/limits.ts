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
  /** Operations in one atomic request. Past it: 413. */
  readonly operations: number;
  /** Milliseconds for one statement. Past it: 503, and the statement is cancelled. */
  readonly statementMs: number;
  /** Milliseconds to wait for a connection from the pool. Past it: 503. */
  readonly connectionMs: number;
}

export const DEFAULT_LIMITS: Limits = Object.freeze({
  bodyBytes: 10 * 1024 * 1024,
  jsonDepth: 64,
  filterDepth: 32,
  pathSteps: 8,
  resources: 50_000,
  operations: 1000,
  statementMs: 30_000,
  connectionMs: 10_000,
});
