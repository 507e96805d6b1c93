/** Ends an exhaustive `switch`: a new kind of node fails the build wherever it is not handled. */
export function unreachable(node: never): never {
  throw new Error(`Unexpected node: ${String((node as { kind?: unknown } | undefined)?.kind)}`);
}
