import type {} from 'expect';
import {
  isRecord,
  MEDIA_TYPE,
  parseDocument,
  readMember,
  validateDocument,
  type ValidateOptions,
} from '../../../protocol/src/index.js';

export interface JsonApiMatchers<R> {
  /**
   * Checks a document, its text, or a whole answer: supertest's, the client's, or a `Response` of `fetch`.
   * The body of a `Response` takes time to read, so for one of those, `await` the check.
   */
  toBeValidJsonApi(options?: ValidateOptions): R;
}

interface Verdict {
  readonly pass: boolean;
  message(): string;
}

const NO_BODY = new Set([204, 205, 304]);

function documentProblems(body: unknown, options: ValidateOptions | undefined): string[] {
  let document = body;
  try {
    if (typeof body === 'string') document = parseDocument(body);
  } catch (error) {
    return [`The body is not JSON: ${(error as Error).message}`];
  }
  return validateDocument(document, options).map(
    ({ pointer, detail }) => `${pointer || '(top level)'}: ${detail}`,
  );
}

function answerProblems(answer: Record<string, unknown>, body: unknown, options?: ValidateOptions): string[] {
  const { status, headers } = answer as { status: number; headers: Headers | Record<string, string> };
  if (!body && (NO_BODY.has(status) || status === 202)) return [];
  const contentType = String(
    typeof headers.get === 'function' ? headers.get('content-type') : readMember(headers, 'content-type'),
  );
  const bare = contentType.replace(/\s*;\s*(ext|profile)=("[^"]*"|[^\s;]*)/gi, '').trim();
  return [
    ...(bare.toLowerCase() === MEDIA_TYPE
      ? []
      : [
          `Content-Type is '${contentType}'. It must be ${MEDIA_TYPE}, with no parameter but 'ext' and 'profile'.`,
        ]),
    ...documentProblems(body ?? '', options),
  ];
}

function verdict(problems: readonly string[]): Verdict {
  const message = () =>
    problems.length === 0
      ? 'Expected something that breaks JSON:API, but it is valid.'
      : ['Expected valid JSON:API, but found:', ...problems].join('\n  ');
  return { pass: problems.length === 0, message };
}

/** For `expect.extend(jsonApiMatchers)`. */
export const jsonApiMatchers = {
  toBeValidJsonApi(received: unknown, options?: ValidateOptions): Verdict | Promise<Verdict> {
    if (!isRecord(received) || typeof received.status !== 'number' || !isRecord(received.headers))
      return verdict(documentProblems(received, options));
    if (typeof received.text === 'function') {
      const text = (received as unknown as Response).clone().text();
      return text.then((body) => verdict(answerProblems(received, body, options)));
    }
    const body = 'document' in received ? received.document : (received.text ?? received.body);
    return verdict(answerProblems(received, body, options));
  },
};

/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-namespace, @typescript-eslint/no-unused-vars --
   Merged declarations must repeat the shape of the originals. */
declare module 'expect' {
  interface Matchers<R extends void | Promise<void>, T = unknown> extends JsonApiMatchers<R> {}
}

declare global {
  namespace jest {
    interface Matchers<R> extends JsonApiMatchers<R> {}
  }
}
