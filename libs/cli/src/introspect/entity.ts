// The classes to write, with every name settled.
import type { Column, Table } from './tables.js';

export interface Names {
  readonly property: string;
  /** The name on the wire. */
  readonly field: string;
}

export interface Scalar extends Names {
  readonly kind: 'scalar';
  readonly column: Column;
  readonly role: 'id' | 'key part' | 'attribute' | 'secret';
}

/** The end of a link that holds the foreign key. */
export interface ToOne extends Names {
  readonly kind: 'toOne';
  readonly target: Entity;
  /** In the order of the target's key. */
  readonly columns: readonly Column[];
  /** The target's property, where the link does not lead to its key. */
  readonly targetKey: string | undefined;
  readonly oneToOne: boolean;
  readonly isEnforced: boolean;
  /** Whether an attribute maps its column too, and writes it. */
  readonly isRespelled: boolean;
  readonly role: 'key part' | 'link';
}

/** The owning end of a many-to-many. */
export interface Pivoted extends Names {
  readonly kind: 'pivoted';
  readonly target: Entity;
  readonly pivot: Table;
  readonly joinColumns: readonly string[];
  readonly inverseJoinColumns: readonly string[];
  readonly inverse: string;
}

export interface Inverse extends Names {
  readonly kind: 'inverse';
  readonly target: Entity;
  readonly owner: ToOne | Pivoted;
}

export type Member = Scalar | ToOne | Pivoted | Inverse;

export interface Entity {
  readonly table: Table;
  /** What one row is called, in words. */
  readonly noun: string;
  readonly className: string;
  readonly fileName: string;
  readonly type: string;
  readonly path: string;
  readonly members: Member[];
  /** Names a new member after the first of these phrases that is free. */
  readonly nameMember: (...phrases: string[]) => Names;
}

/** The properties of its key, unless that is a single one called `id`. */
export const keyPartsOf = ({ members }: Entity): string[] =>
  members.filter((member) => 'role' in member && member.role === 'key part').map(({ property }) => property);
