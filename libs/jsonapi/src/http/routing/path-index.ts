// Narrows a list of routes down to those that a path could match, in time that does not grow with the list.
import { getOrCreate } from '../../../../protocol/src/index.js';

interface Branch {
  /** The positions of the patterns that end here. */
  readonly ends: number[];
  readonly next: Map<string, Branch>;
}

/** Stands for any one segment. No segment has a slash. */
const ANY = '/';
/** Letter case is the only way in which a request can spell such a segment otherwise. */
const LITERAL = /^[\w.~-]+$/;
/** Wildcards, groups and escapes, with which a pattern may take any number of segments. */
const OPEN_ENDED = /[*{}()?+\\"]/;

const newBranch = (): Branch => ({ ends: [], next: new Map() });
const segmentsOf = (path: string) => path.toLowerCase().split('/').filter(Boolean);

export class PathIndex {
  private readonly root = newBranch();
  private readonly everywhere: number[] = [];
  private size = 0;

  /** Gives the next position to a pattern such as `/books/:id`. With none, the position is found for every path. */
  add(pattern: string | undefined): void {
    const position = this.size++;
    if (pattern === undefined || OPEN_ENDED.test(pattern)) return void this.everywhere.push(position);
    let branch = this.root;
    for (const segment of segmentsOf(pattern))
      branch = getOrCreate(branch.next, LITERAL.test(segment) ? segment : ANY, newBranch);
    branch.ends.push(position);
  }

  /** In rising order. It may give a position whose pattern does not match, but leaves none out that does. */
  positionsFor(path: string): number[] {
    const segments = segmentsOf(path);
    const found = [...this.everywhere];
    function visit(branch: Branch | undefined, depth: number): void {
      if (!branch) return;
      const segment = segments[depth];
      if (segment === undefined) return void found.push(...branch.ends);
      visit(branch.next.get(segment), depth + 1);
      visit(branch.next.get(ANY), depth + 1);
    }
    visit(this.root, 0);
    return found.sort((a, b) => a - b);
  }
}
