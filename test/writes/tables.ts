// An app whose tests compare every table before and after a request.
import { afterEach } from '@jest/globals';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Definition, filters, ResourceDefinition } from 'jsonapi-for-nest';
import type { Response } from 'supertest';
import { type AppSetup, useApp } from '../support/app.js';
import { ref } from '../support/client.js';

const inSchema = (em: EntityManager, text: string) =>
  em.execute(`set local search_path to ${em.config.get('schema')}; ${text}`);

/** `ddl` runs once, on the tables that the ORM has made. `rows` runs before each test. */
export function useTables({ ddl = '', rows, ...setup }: AppSetup & { ddl?: string; rows: string }) {
  const once = [ddl];
  const app = useApp({ ...setup, seed: (em) => inSchema(em, `${once.pop() ?? ''}; ${rows}`) });
  const run = (text: string) => inSchema(app.em(), text);
  const undo: string[] = [];
  afterEach(async () => {
    for (const text of undo.splice(0).reverse()) await run(text);
  });

  /** Changes the schema until the end of the test. */
  async function alter(text: string, back: string) {
    await run(text);
    undo.push(back);
  }

  /** A row trigger for one test. One that is `after` something waits for the commit. */
  function trigger(when: string, body: string) {
    const name = `trigger_${undo.length}`;
    const [kind, timing] = when.startsWith('after') ? ['constraint', 'initially deferred'] : ['', ''];
    return alter(
      `create function ${name}() returns trigger language plpgsql set search_path from current as $$ begin ${body}; end $$;
       create ${kind} trigger ${name} ${when} ${timing} for each row execute function ${name}()`,
      `drop function ${name} cascade`,
    );
  }

  async function contents(): Promise<string[]> {
    const tables = await app.sql("select tablename from pg_tables where schemaname = '$schema'");
    const selects = tables.map(
      ({ tablename }) => `select '${tablename}' || stored::text as line from $schema."${tablename}" stored`,
    );
    return (await app.sql(selects.join(' union all '))).map(({ line }) => line).sort();
  }

  /** The status and error code, then each row that went, as `-song(1,Help)`, then each that came, with a `+`. */
  async function effectOf(request: PromiseLike<Response>, before?: string[]): Promise<string[]> {
    const old = before ?? (await contents());
    const { status, body } = await request;
    const now = await contents();
    return [
      [status, body.errors?.[0].code].join(' ').trim(),
      ...old.flatMap((line) => (now.includes(line) ? [] : `-${line}`)),
      ...now.flatMap((line) => (old.includes(line) ? [] : `+${line}`)),
    ];
  }

  return { app, run, alter, trigger, contents, effectOf };
}

/** A definition of `type` with these hooks. */
export function definitionOf(type, hooks: object) {
  class Hooks extends ResourceDefinition<object> {}
  Object.assign(Hooks.prototype, hooks);
  Definition(type)(Hooks);
  return Hooks;
}

/** The hook that hides the rows of `type` in which `path` is not `value`. */
export const showing = (type, path: string, value: unknown) => ({
  onApplyFilter: (existing) =>
    filters(type).and(existing, filters(type).equals(path as never, value as never)),
});

export const refs = (type: string, ...ids: (string | number)[]) => ids.map((id) => ref(type, id));
export const edit = (type: string, id: string | number, attributes?: object, relationships?: object) => ({
  ...ref(type, id),
  attributes,
  relationships,
});
