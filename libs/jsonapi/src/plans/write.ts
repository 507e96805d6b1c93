// One operation on one row. Each stage of the writer gives the next a `Write` that knows more.
import type { Query } from '../../../protocol/src/index.js';
import type { Identity } from '../graph/model.js';
import type { ResourceType } from '../graph/resource-type.js';
import type { ParsedBody } from '../request/body/parse-body.js';
import type { Changes } from '../request/changes.js';
import type { Context } from '../request/context.js';
import type { Action } from '../rules/checks.js';
import type { Row } from '../storage/repository.js';
import type { LinkChange, LinkMode } from './write-plan.js';

/** What a write takes beyond its statements. It is decided once, before the first of them. */
export interface Needs {
  /** Why the row must be an entity that goes through MikroORM's flush. With no reason, the request supplies the values. */
  readonly entity: string | undefined;
  /** Whether hooks, validators or a repository must see each row, so that none is changed as a mere member of a set. */
  readonly ownWrite: boolean;
  /** Whether code could tell if the write were stored together with its neighbours in a batch. */
  readonly alone: boolean;
}

export interface Write {
  readonly context: Context;
  readonly action: Action;
  /** The row's own subtype, as far as that is known. */
  readonly resource: ResourceType;
  /** The id by which to find the row. A create has none. */
  readonly id?: string;
  readonly needs: Pick<Needs, 'entity'>;
  /** What the client sent, until that has been admitted. */
  readonly body?: ParsedBody;
  /** A delete has none, and neither has a body that is not admitted yet. */
  readonly changes?: Changes;
  /** The query of the answer, where that will show the row and no code of the host's gets the result. */
  readonly shows?: Query;
  /** The write whose change of a link has made this one necessary. */
  readonly cause?: Write;

  /** The row, once it is locked. It stays empty if only the host's code knows where such objects are. */
  readonly stored?: Row;
  /** A copy of that row's entity from before the changes. */
  readonly previous?: object;
  /** The link targets that have been found under the rules, by the value that stands for each in `changes`. */
  readonly targets?: ReadonlyMap<unknown, Row | undefined>;
  /** The links that really change, once the write is checked. */
  readonly links?: readonly LinkChange[];
  /** Whether a hook has chosen other link targets than the write asked for. */
  readonly isOverruled?: boolean;
  /** The entity, once the changes are on it. */
  readonly entity?: object;
  /** What has been stored for a write with no entity. */
  readonly result?: PlainResult;
}

export interface PlainResult {
  readonly identity: Identity;
  /** The attributes that were given to the database. */
  readonly values: object;
  /** The row as the answer shows it. There is none if the caller may not see it. */
  readonly row: Row | undefined;
}

/** What `Writer.write` has come to. */
export interface Written {
  /** The writes that are stored and have passed their checks, from the first on. */
  readonly writes: readonly Write[];
  /** What the write after those has failed with once it was stored. The transaction is then spoilt. */
  readonly failure?: { readonly error: unknown };
}

/** The write with what a stage has learnt. Hooks see it through `context.changes`, `previous` and `diff`. */
export function proceed(write: Write, learnt: Partial<Write> = {}): Write {
  return (write.context.write = Object.assign({}, write, learnt));
}

const ACTION_OF: Partial<Record<string, Action>> = { create: 'create', delete: 'delete' };
const MODE_OF: Partial<Record<string, LinkMode>> = {
  addToRelationship: 'add',
  removeFromRelationship: 'remove',
};

export const actionOf = ({ operation }: Context): Action => ACTION_OF[operation] ?? 'update';

/** How an operation changes the relationships that it names. */
export const modeOf = ({ operation }: Pick<Context, 'operation'>): LinkMode => MODE_OF[operation] ?? 'set';

/** The write that a client or code has asked for, and that this one follows from. */
export const firstWriteOf = (write: Write): Write => (write.cause ? firstWriteOf(write.cause) : write);
