// A model as plain data.
import type { FILTERS, ORDERS, WHERES } from './scopes.js';

/** An entity with those that extend it. */
export interface Family {
  readonly name: string;
  /** Without one, its links make its key. */
  readonly key?: string;
  readonly rows: number;
  /** A hook that renders makes a read load entities, where it would use plain rows. */
  readonly hooked: boolean;
  readonly inheritance?: 'sti' | 'tpt';
  /** Its last row has a discriminator that no entity maps. */
  readonly hasStray?: boolean;
  readonly hasOwnSchema?: boolean;
  readonly filter?: keyof typeof FILTERS;
  readonly filterFrom?: 'entity' | 'config' | 'request';
  readonly orderBy?: keyof typeof ORDERS;
}

export interface Type {
  readonly name: string;
  readonly family: Family;
  readonly base?: Type;
  readonly fields: readonly string[];
}

/** What one end of a link declares about the rows that it leads to. */
export interface Scope {
  readonly where?: keyof typeof WHERES;
  readonly unfiltered?: boolean;
  readonly orderBy?: keyof typeof ORDERS;
}

export interface Link {
  /** Also the name of its pivot table. */
  readonly name: string;
  readonly kind: 'm:1' | '1:1' | 'm:n';
  readonly owner: Type;
  readonly target: Type;
  readonly owning: Scope;
  readonly inverse?: Scope;
  readonly required?: boolean;
  readonly primary?: boolean;
  /** How the entity holds a to-one, if not as the target itself. */
  readonly heldAs?: 'ref' | 'mapToPk';
  readonly targetKey?: boolean;
  readonly fixedOrder?: boolean;
  /** A pivot entity whose key is the pair, or a number, so that a pair can repeat. The number is its position. */
  readonly pivot?: 'pair' | 'serial';
}

export interface Model {
  readonly types: readonly Type[];
  readonly links: readonly Link[];
  /** What names the schema of the tables. */
  readonly schemaFrom: 'config' | 'searchPath' | 'request';
  readonly settings: Readonly<Record<string, string>>;
  readonly config: { readonly autoJoinRefsForFilters: boolean; readonly forceUtcTimezone: boolean };
}
