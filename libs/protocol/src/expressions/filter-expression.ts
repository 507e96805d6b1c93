// A filter is frozen data with string paths. On the server a path is made of property names.

declare const SUBJECT: unique symbol;

export type Comparison = 'equals' | 'lessThan' | 'lessOrEqual' | 'greaterThan' | 'greaterOrEqual';
export type TextTest = 'contains' | 'startsWith' | 'endsWith' | 'equalsIgnoreCase' | 'containsIgnoreCase';

/** The path that ends in a resource's id, whatever properties make its key. */
export const ID = '$id';

export type FieldOperand = Readonly<{ kind: 'field'; path: string }>;
export type CountOperand = Readonly<{ kind: 'count'; path: string }>;
export type ValueOperand = Readonly<{ kind: 'value'; value: unknown }>;

export interface Provenance {
  /** The query parameter that a client sent this node in. The access rules hold inside such a node. */
  readonly fromClient?: string;
}

/** A test of one field. */
export type FieldFilter = Provenance &
  (
    | Readonly<{
        kind: Comparison;
        left: FieldOperand | CountOperand;
        right: FieldOperand | CountOperand | ValueOperand;
      }>
    | Readonly<{ kind: TextTest; path: string; text: string }>
    | Readonly<{ kind: 'any'; path: string; values: readonly unknown[] }>
  );

/** Later releases may add kinds of node, so code that walks a filter must pass on those it does not know. */
export type FilterNode =
  | FieldFilter
  | (Provenance &
      (
        | Readonly<{ kind: 'has'; path: string; filter?: FilterNode }>
        | Readonly<{ kind: 'visible'; path: string }>
        | Readonly<{ kind: 'isType'; path?: string; type: string | object; filter?: FilterNode }>
        | Readonly<{ kind: 'function'; name: string; path: string; values: readonly string[] }>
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
