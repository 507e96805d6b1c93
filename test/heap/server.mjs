// Runs the app in a process with a heap of 256 MB, on a schema of its own.
import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';

const FLAGS = ['--max-old-space-size=256', '--expose-gc'];

function exchange(port, { method = 'GET', path, headers, body }) {
  const sent =
    body === undefined || typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  const described = sent && {
    'content-type': 'application/vnd.api+json',
    'content-length': Buffer.byteLength(sent),
  };
  const options = {
    host: '127.0.0.1',
    port,
    method,
    path: `/api${path}`,
    agent: false,
    maxHeaderSize: 2 ** 20,
  };
  return new Promise((resolve, reject) => {
    httpRequest({ ...options, headers: { connection: 'keep-alive', ...described, ...headers } }, (response) =>
      buffer(response).then(
        (bytes) => resolve({ status: response.statusCode, headers: response.headers, bytes }),
        reject,
      ),
    )
      .on('error', reject)
      .end(sent);
  });
}

/** `variant` is what the host adds: nothing (`plain`), `hooks`, the ORM's `events`, or a global `interceptor`. */
export async function startServer(url, variant, flags = []) {
  const schema = `heap_${randomBytes(6).toString('hex')}`;
  const child = fork(new URL('app.mjs', import.meta.url), [JSON.stringify({ url, schema, variant })], {
    execArgv: [...FLAGS, ...flags],
    stdio: ['ignore', 'inherit', 'pipe', 'ipc'],
  });
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  const closed = once(child, 'close');
  const death = closed.then(() => {
    throw new Error(`The server has died: ${/FATAL ERROR.*/.exec(log)?.[0] ?? log.slice(-2000)}`);
  });
  const reply = async () => (await Promise.race([once(child, 'message'), death]))[0].result;
  const ask = (command, argument) => (child.send({ command, argument }, () => {}), reply());
  const port = await reply();

  const database = new pg.Client(url);
  await database.connect();
  await database.query(`create schema ${schema}; set search_path = ${schema}; ${await ask('tables')}`);
  const listed = await database.query('select tablename from pg_tables where schemaname = $1', [schema]);
  const tables = listed.rows.map(({ tablename }) => `"${tablename}"`);
  await database.query(`create index on task_labels (label_id);
    create index on queue_tasks (queue_id); create index on queue_tasks (task_id); create index on report_tasks (task_id)`);

  // A broken connection is noticed before the death that caused it.
  const send = (request) =>
    exchange(port, request).catch(async (error) => {
      await Promise.race([death, sleep(5000)]);
      throw error;
    });

  return {
    send,
    log: () => log,
    isAlive: () => child.exitCode === null && child.signalCode === null,

    /** Replaces all that is stored with what a job starts from. */
    async fill({ rows = '', notes = 0 }) {
      await database.query(`truncate ${tables} restart identity; ${rows}; analyze ${tables}`);
      await ask('notes', notes);
    },

    /** Changes whenever a row is added, changed or deleted. */
    async state() {
      const each = tables.map(
        (table) =>
          `(select count(*) || ' ' || coalesce(sum(xmin::text::bigint), 0) from ${table}) as ${table}`,
      );
      const { bytes } = await send({ path: '/notes?page[size]=1' });
      return { ...(await database.query(`select ${each}`)).rows[0], notes: JSON.parse(bytes).meta.total };
    },

    /** The answer to a request, with what it has cost the server. */
    async measure(request) {
      await ask('begin');
      const answer = await send(request);
      return { ...answer, ...(await ask('end')) };
    },

    async stop() {
      if (child.connected) child.disconnect();
      const impatience = setTimeout(() => child.kill('SIGKILL'), 5000);
      await Promise.race([closed, once(child, 'exit')]);
      clearTimeout(impatience);
      await database.query(`drop schema ${schema} cascade`).finally(() => database.end());
    },
  };
}
