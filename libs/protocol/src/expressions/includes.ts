import type { Subject } from './filters.js';
import type { RelationshipPath } from './paths.js';
import type { IncludeExpression } from './query.js';

export interface IncludeBuilder<T> {
  of(...paths: RelationshipPath<T>[]): IncludeExpression;
  /** `existing` and these paths too. */
  add(existing: IncludeExpression, ...paths: RelationshipPath<T>[]): IncludeExpression;
  /** `existing` without the last step of each path and what lies below it. */
  remove(existing: IncludeExpression, ...paths: RelationshipPath<T>[]): IncludeExpression;
}

function add(tree: IncludeExpression, [relationship, ...rest]: readonly string[]): IncludeExpression {
  if (relationship === undefined) return tree;
  const isThere = tree.some((node) => node.relationship === relationship);
  return Object.freeze(
    (isThere ? tree : [...tree, { relationship, children: [] }]).map((node) =>
      node.relationship === relationship
        ? Object.freeze({ ...node, children: add(node.children, rest) })
        : node,
    ),
  );
}

function remove(tree: IncludeExpression, [relationship, ...rest]: readonly string[]): IncludeExpression {
  return Object.freeze(
    tree.flatMap((node) => {
      if (node.relationship !== relationship) return [node];
      return rest.length === 0 ? [] : [Object.freeze({ ...node, children: remove(node.children, rest) })];
    }),
  );
}

const each =
  (change: typeof add) =>
  (existing: IncludeExpression, ...paths: string[]) =>
    paths.reduce((tree, path) => change(tree, path.split('.')), existing);

/** The include builder for a type: `includes(Album).add(existing, 'tracks.genre')`. */
export function includes<T = unknown>(_subject?: Subject<T>): IncludeBuilder<T> {
  return { of: (...paths) => each(add)([], ...paths), add: each(add), remove: each(remove) };
}
