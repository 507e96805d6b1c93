// Statements that go to PostgreSQL in one write and are answered in one round trip. `pg` takes this as a query.
import type { CustomTypesConfig, FieldDef } from 'pg';
import { getOrCreate, present } from '../../../../../protocol/src/index.js';
import type { Cells } from '../sql/projection.js';
import type { Sql } from '../sql/statement.js';
import type { Submitted, Wire } from './pg-internals.js';

export interface Result {
  readonly rows: Cells[];
  /** How many rows a statement that writes has affected. */
  readonly count: number;
}

export interface Manifest {
  /** Gives the commands, such as `begin`, that go first. It is called once nothing can keep them from being sent. */
  readonly prelude: () => readonly string[];
  readonly statements: readonly Sql[];
  /** For each statement, the name under which PostgreSQL is to keep it parsed and planned, if any. */
  readonly names: readonly (string | undefined)[];
  readonly isInTransaction: boolean;
  readonly parsers: CustomTypesConfig;
  readonly toText: (value: unknown) => unknown;
  readonly onResult: (result: Result) => void;
}

/** Clients choose the shape of a statement, so what each connection keeps for them is bounded. */
const MOST_PREPARED = 200;
const AFFECTED = /^(?:INSERT \d+|UPDATE|DELETE) (\d+)/;
const BINDING = 'jsonapi_binding';

/** What brings a transaction back after a recoverable flight has failed in it. */
export const RECOVERY: readonly string[] = [`rollback to ${BINDING}`, `release ${BINDING}`];

/** The names that each connection has prepared, the least recently used first. */
const preparedOn = new WeakMap<Wire, Set<string>>();
let portals = 0;

export class Flight implements Submitted {
  /** Whether it failed in a way that leaves the statement free to be sent again, after `RECOVERY` in a transaction. */
  isRecoverable = false;
  /** What `pg` calls at the end. It may wrap this. */
  callback!: (error?: unknown) => void;
  /** How many of its statements have their result. */
  answered = 0;
  readonly text: string;

  /** What the database has yet to confirm, in order. */
  private readonly expected: ('command' | 'binding' | 'statement')[] = [];
  private readonly done = new Promise<void>((resolve, reject) => {
    const settle = (error?: unknown) => (error ? reject(error) : resolve());
    this.callback = settle;
  });
  private prepared = new Set<string>();
  private rows: Cells[] = [];
  private parsers: ((text: string) => unknown)[] = [];
  private failure: unknown;

  /** The pool's watch knows a running query by its very `values`. */
  constructor(
    private readonly manifest: Manifest,
    readonly values = present(manifest.statements[0]).values,
  ) {
    this.text = manifest.statements.map(({ text }) => text).join('; ');
  }

  /** Kysely awaits what `pg` gives back for a query, and that is the flight itself. */
  then(resolve: (result: object) => void, reject: (error: unknown) => void): void {
    this.done.then(() => resolve({}), reject);
  }

  submit(wire: Wire): unknown {
    const { prelude, statements, names, toText } = this.manifest;
    let values: unknown[][];
    try {
      values = statements.map((sql) => sql.values.map((value) => toText(value)));
    } catch (error) {
      return error;
    }
    this.prepared = getOrCreate(preparedOn, wire, () => new Set());
    wire.stream.cork();
    for (const text of prelude()) this.command(wire, text);
    for (const [index, sql] of statements.entries()) {
      // Each answer comes as soon as it is there, so that each statement has its own time.
      if (index > 0) wire.flush();
      this.statement(wire, sql, names[index], present(values[index]));
    }
    wire.sync();
    wire.stream.uncork();
    return undefined;
  }

  handleRowDescription({ fields }: { fields: readonly FieldDef[] }): void {
    const { parsers } = this.manifest;
    this.parsers = fields.map(
      ({ dataTypeID }) => parsers.getTypeParser(dataTypeID) as (text: string) => unknown,
    );
  }

  handleDataRow({ fields: cells }: { fields: unknown[] }): void {
    if (this.failure) return;
    try {
      for (let index = 0; index < cells.length; index++)
        if (cells[index] !== null) cells[index] = this.parsers[index]?.(cells[index] as string);
      this.rows.push(cells);
    } catch (error) {
      this.failure = error;
    }
  }

  handleCommandComplete({ text }: { text: string }): void {
    if (this.expected.shift() !== 'statement' || this.failure) return;
    const { rows } = this;
    this.rows = [];
    this.answered++;
    this.manifest.onResult({ rows, count: Number(AFFECTED.exec(text)?.[1] ?? 0) });
  }

  handleError(error: unknown): void {
    const { names, isInTransaction } = this.manifest;
    // What came after the failure was not prepared.
    for (const name of names.slice(this.answered)) if (name) this.prepared.delete(name);
    this.isRecoverable = !this.failure && (!isInTransaction || this.expected[0] === 'binding');
    this.callback(this.failure ?? error);
  }

  handleReadyForQuery(): void {
    this.callback(this.failure);
  }

  private command(wire: Wire, text: string, kind: 'command' | 'binding' = 'command'): void {
    wire.parse({ text });
    wire.bind({});
    wire.execute();
    this.expected.push(kind);
  }

  /**
   * A named statement can fail for its name alone, behind a pooler or after a migration, and a transaction would not
   * survive that. So it is bound inside a savepoint. It runs outside, or each write would be a subtransaction.
   */
  private statement(
    wire: Wire,
    { text, isTentative }: Sql,
    name: string | undefined,
    values: unknown[],
  ): void {
    const portal =
      (name ?? isTentative) && this.manifest.isInTransaction ? `jsonapi_${portals++}` : undefined;
    if (portal) this.command(wire, `savepoint ${BINDING}`);
    if (name) this.prepare(wire, text, name);
    else wire.parse({ text });
    wire.bind({ portal, statement: name, values });
    if (portal) this.command(wire, `release ${BINDING}`, 'binding');
    wire.describe({ type: 'P', name: portal });
    wire.execute({ portal });
    if (portal) wire.close({ type: 'P', name: portal });
    this.expected.push('statement');
  }

  private prepare(wire: Wire, text: string, name: string): void {
    const { prepared } = this;
    const isKnown = prepared.delete(name);
    prepared.add(name);
    if (isKnown) return;
    const [oldest = ''] = prepared;
    if (prepared.size > MOST_PREPARED && prepared.delete(oldest)) wire.close({ type: 'S', name: oldest });
    // The session may still have an older statement of this name. To close none is no error.
    wire.close({ type: 'S', name });
    wire.parse({ name, text });
  }
}
