// `@opentelemetry/api` is an optional peer. It is loaded only if the host has set it up.
import type { Span } from '@opentelemetry/api';
import { JsonApiError } from '../errors/json-api-error.js';

export type SpanAttributes = Readonly<Record<string, string | number | undefined>>;

export abstract class Tracer {
  /** Runs one stage of a request inside a named span. Nothing that a client chose may be an attribute. */
  abstract span<R>(name: string, work: () => R, attributes?: SpanAttributes): R;
  /** Adds to the span in hand what is known only later. */
  abstract note(attributes: SpanAttributes): void;
}

const untraced: Tracer = { span: (_name, work) => work(), note: () => {} };

const QUERY_TEXT = 'db.query.text';

/** What is kept is matched too, so that a quote or a digit inside it starts no literal. */
const SQL_TOKENS = new RegExp(
  [
    /(?<kept>"[^"]*"|\$\d+)/,
    /--.*|\/\*[^]*?\*\//,
    /\be'[^'\\]*(?:(?:\\[^]|'')[^'\\]*)*'|(?:'[^']*')+/,
    /(?<tag>\$\w*\$)[^]*?\k<tag>/,
    /-?\b\d+(?:\.\d+)?(?:e[+-]?\d+)?\b|\b(?:true|false)\b/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'gi',
);

/** MikroORM writes values into the text of its statements. */
const withoutValues = (sql: string) => sql.replace(SQL_TOKENS, (_token, kept?: string) => kept ?? '?');

/** Only the kind of an error is told, since a message may quote what a client sent. */
function kindOf(error: unknown): { type: string; isRefusal: boolean } {
  const { status, code, name } = Object(error) as Record<string, unknown>;
  const type = error instanceof JsonApiError ? (error.errors[0]?.code ?? name) : (code ?? name);
  return { type: typeof type === 'string' ? type : '_OTHER', isRefusal: Number(status) < 500 };
}

export async function loadTracer(): Promise<Tracer> {
  if (!(Symbol.for('opentelemetry.js.api.1') in globalThis)) return untraced;
  const api = await import('@opentelemetry/api').catch(() => undefined);
  if (!api) return untraced;
  const { SpanKind, SpanStatusCode } = api;
  const tracer = api.trace.getTracer('jsonapi-for-nest');

  function fail(span: Span, error: unknown): never {
    const { type, isRefusal } = kindOf(error);
    span.setAttribute('error.type', type);
    if (!isRefusal) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end();
    throw error;
  }

  function span<R>(name: string, work: () => R, { [QUERY_TEXT]: sql, ...attributes }: SpanAttributes = {}) {
    const kind = sql === undefined ? SpanKind.INTERNAL : SpanKind.CLIENT;
    return tracer.startActiveSpan(`jsonapi.${name}`, { kind, attributes }, (span) => {
      if (typeof sql === 'string' && span.isRecording()) span.setAttribute(QUERY_TEXT, withoutValues(sql));
      const succeed = <V>(value: V) => (span.end(), value);
      try {
        const result = work();
        return result instanceof Promise
          ? (result.then(succeed, (error) => fail(span, error)) as R)
          : succeed(result);
      } catch (error) {
        return fail(span, error);
      }
    });
  }
  return { span, note: (attributes) => void api.trace.getActiveSpan()?.setAttributes(attributes) };
}
