// `Idempotency-Key`: the answer to a POST is stored in the transaction that does its work.
import { hash } from 'node:crypto';
import { Injectable, StreamableFile } from '@nestjs/common';
import { present } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import { identityOfUpload } from '../request/body/uploads.js';
import type { Context } from '../request/context.js';
import type { HttpRequest } from '../request/http-request.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import type { Answer } from '../response/answers/documents.js';
import { Settings } from '../settings.js';
import { Repositories } from '../storage/repositories.js';

export interface IdempotencyOptions {
  /** Names who sent the request. A key holds for one caller; those with no name share theirs. */
  caller(context: JsonApiContext): string | undefined;
  /** How long an answer is kept; a day unless said. */
  readonly ttlSeconds?: number;
  /** The table, with its schema if need be; `jsonapi_idempotency` unless said. */
  readonly table?: string;
}

const DEFAULT_TABLE = 'jsonapi_idempotency';
/** The driver reads bytes as hexadecimal text on the heap. */
const SLICE = 8 * 1024 * 1024;
const LONGEST_KEY = 255;
/** Each stored answer removes more expired ones than it adds, so the table stays small with no timer. */
const CLEANED_PER_ANSWER = 20;

const quote = (name: string) => `"${name.replaceAll('"', '""')}"`;
const qualified = (table: string) => table.split('.').map(quote).join('.');
const sha256 = (value: unknown) => hash('sha256', JSON.stringify(value));

/** The statements for a migration that creates the table. */
export function idempotencyTableSql(table = DEFAULT_TABLE): string[] {
  const columns =
    'key text primary key, fingerprint text not null, status smallint, headers jsonb, body bytea, expires_at timestamptz not null';
  const index = quote(`${table.split('.').at(-1)}_expires_at_idx`);
  return [
    `create table if not exists ${qualified(table)} (${columns})`,
    `create index if not exists ${index} on ${qualified(table)} (expires_at)`,
  ];
}

@Injectable()
export class Idempotency {
  constructor(
    private readonly settings: Settings,
    private readonly repositories: Repositories,
  ) {}

  /** Runs `work` unless this caller has sent this key before. Call it inside the request's transaction. */
  async onlyOnce(
    context: Context,
    work: () => Promise<Answer | StreamableFile>,
  ): Promise<Answer | StreamableFile> {
    const { idempotency } = this.settings.options;
    const request = context.request as HttpRequest;
    const sent = request.headers['idempotency-key']?.toString().replace(/^"(.*)"$/, '$1');
    if (!idempotency || sent === undefined || request.method !== 'POST') return work();
    const source = { header: 'Idempotency-Key' };
    if (sent === '' || sent.length > LONGEST_KEY)
      throw new JsonApiError('invalid-header', {
        detail: `A key has from 1 to ${LONGEST_KEY} characters.`,
        source,
      });

    const { ttlSeconds = 86_400 } = idempotency;
    const table = qualified(idempotency.table ?? DEFAULT_TABLE);
    const key = sha256([idempotency.caller(context) ?? null, sent]);
    // A handler with no `@JsonApiBody` gets its body from the host's parser.
    const body = context.document ?? request.body ?? null;
    const { url, origin, search } = present(context.address);
    const fingerprint = sha256([url.slice(origin.length), search, body, ...identityOfUpload(request)]);
    const run = await present(this.repositories.storeOf(context.resource?.model)).statements(context);

    // A repeat that overlaps the first waits here, on the primary key, until the first has ended.
    const claimed = await run(
      `insert into ${table} as kept (key, fingerprint, expires_at) values ($1, $2, now() + make_interval(secs => $3))
     on conflict (key) do update set fingerprint = excluded.fingerprint, expires_at = excluded.expires_at
     where kept.expires_at <= now() returning 1`,
      [key, fingerprint, ttlSeconds],
    );
    if (claimed.length === 0) {
      const [[first, status, headers, size] = []] = await run(
        `select fingerprint, status, headers, length(body) from ${table} where key = $1`,
        [key],
      );
      if (first !== fingerprint)
        throw new JsonApiError('idempotency-key-reused', {
          detail: 'This key came with another request before.',
          source,
        });
      const slices: Buffer[] = [];
      for (let start = 1; start <= Number(size); start += SLICE)
        slices.push(
          (
            await run(`select substring(body from $2::int for ${SLICE}) from ${table} where key = $1`, [
              key,
              start,
            ])
          )[0]?.[0] as Buffer,
        );
      return {
        status,
        headers: { ...(headers as object), 'Idempotent-Replayed': 'true' },
        body: size === null ? undefined : Buffer.concat(slices),
      } as Answer;
    }

    const answer = await work();
    if (answer instanceof StreamableFile)
      throw new JsonApiError('invalid-header', {
        detail: 'The answer is a file, which is not kept for a repeat. Send the request with no key.',
        source,
      });
    await run(
      `with expired as (delete from ${table} where key in (
       select key from ${table} where expires_at <= now() and key <> $1 limit ${CLEANED_PER_ANSWER} for update skip locked))
     update ${table} set status = $2, headers = $3, body = $4 where key = $1`,
      [key, answer.status, JSON.stringify(answer.headers), answer.body ?? null],
    );
    return answer;
  }
}
