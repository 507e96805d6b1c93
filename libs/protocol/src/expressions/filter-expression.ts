// A filter is frozen data with string paths. On the server a path is made of property names.

declare const SUBJECT: unique symbol;

export type Comparison = 'equals' | 'lessThan' | 'lessOrEqual' | 'greaterThan' | 'greaterOrEqual';
export type TextTest = 'contains' | 'startsWith' | 'endsWith' | 'equalsIgnoreCase' | 'containsIgnoreCase';

/** The path that ends in a resource's id, whatever properties make its key. */
export const ID = '$id';

/** The value at the end of a path, or what functions make of it. */
export interface AtPath {
  /** It may go on into a JSON column. Under an aggregate, such as `sum`, it crosses one to-many. */
  readonly path: string;
  /** The innermost first: `length(lower(name))` has `['lower', 'length']`. */
  readonly functions?: readonly string[];
}

export type FieldOperand = AtPath & Readonly<{ kind: 'field' }>;
export type CountOperand = AtPath & Readonly<{ kind: 'count' }>;
/** What a filter compares and a sort goes by. */
export type PathOperand = FieldOperand | CountOperand;
export type ValueOperand = Readonly<{ kind: 'value'; value: unknown }>;

/** An operand as a node holds it that has the path among its own members. */
export const atPath = ({ path, functions }: AtPath): AtPath => (functions ? { path, functions } : { path });

export interface Provenance {
  /** The query parameter that a client sent this node in. The access rules hold inside such a node. */
  readonly fromClient?: string;
}

/** A test of one field. */
export type FieldFilter = Provenance &
  (
    | Readonly<{
        kind: Comparison;
        left: PathOperand;
        right: PathOperand | ValueOperand;
      }>
    | (AtPath & Readonly<{ kind: TextTest; text: string }>)
    | (AtPath & Readonly<{ kind: 'any'; values: readonly unknown[] }>)
  );

/** Later releases may add kinds of node, so code that walks a filter must pass on those it does not know. */
export type FilterNode =
  | FieldFilter
  | (Provenance &
      (
        | Readonly<{ kind: 'has'; path: string; filter?: FilterNode }>
        | Readonly<{ kind: 'hasAny' | 'hasAll'; path: string; values: readonly unknown[] }>
        | (AtPath & Readonly<{ kind: 'matches'; text: string }>)
        | Readonly<{ kind: 'visible'; path: string }>
        | Readonly<{ kind: 'isType'; path?: string; type: string | object; filter?: FilterNode }>
        | (AtPath & Readonly<{ kind: 'function'; name: string; values: readonly string[] }>)
        | Readonly<{ kind: 'and' | 'or'; terms: readonly FilterNode[] }>
        | Readonly<{ kind: 'not'; operand: FilterNode }>
      ));

/** A filter on resources of type `T`. */
export type FilterExpression<T = unknown> = FilterNode & { readonly [SUBJECT]?: T };

/** A copy in which every node is the client's. */
export function asClients(node: FilterNode, parameter: string): FilterNode {
  const inner = (child: FilterNode) => asClients(child, parameter);
  const children = {
    ...('terms' in node && { terms: Object.freeze(node.terms.map(inner)) }),
    ...('operand' in node && { operand: inner(node.operand) }),
    ...('filter' in node && node.filter && { filter: inner(node.filter) }),
  };
  return Object.freeze(Object.assign({}, node, children, { fromClient: parameter }));
}
