// `@opentelemetry/api` is an optional peer. It is loaded only if the host has set it up.
import type { Span } from '@opentelemetry/api';
import { type SpanAttributes, type Trace, untraced } from '../support/tracer.js';

export async function loadTrace(): Promise<Trace> {
  if (!(Symbol.for('opentelemetry.js.api.1') in globalThis)) return untraced;
  const api = await import('@opentelemetry/api').catch(() => undefined);
  if (!api) return untraced;
  const tracer = api.trace.getTracer('jsonapi-for-nest');

  function fail(span: Span, error: unknown): never {
    span.setStatus({ code: api?.SpanStatusCode.ERROR ?? 2 }).recordException(error as Error);
    span.end();
    throw error;
  }

  return <R>(name: string, work: () => R, attributes?: SpanAttributes) =>
    tracer.startActiveSpan(`jsonapi.${name}`, { attributes }, (span) => {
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
