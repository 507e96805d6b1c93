// Sends requests, and notes where an answer is not the one that is due.
import type { TestApp } from '../../support/app.js';
import { parseExactly, printExactly } from './exact-json.js';

export type Query = Record<string, string>;

/** JSON with its members in order, so that equal values have the same text. */
const canonical = (value: unknown) =>
  JSON.stringify(value, (_name, one) =>
    one && typeof one === 'object' && !Array.isArray(one)
      ? Object.fromEntries(Object.entries(one).sort())
      : one,
  );

export class Client {
  /** The first example of each subject that is at fault. */
  readonly faults = new Map<string, string>();
  private request = '';

  constructor(private readonly app: TestApp) {}

  /** The document of the answer, if that is a success. */
  async get(path: string, query: Query = {}, isDue = (status: number) => status === 200) {
    const readable = Object.entries(query).map((pair) => pair.join('='));
    this.request = `GET ${path}${readable.length > 0 ? `?${readable.join('&')}` : ''}`;
    return this.answer(this.app.get(path, readable.length > 0 ? query : undefined), isDue);
  }

  async patch(path: string, data: unknown) {
    const body = printExactly({ data });
    this.request = `PATCH ${path} ${body}`;
    return this.answer(this.app.send('patch', path, body), (status) => status === 200);
  }

  /** Compares something about the last request. */
  expect(subject: string, actual: unknown, due: unknown): void {
    if (canonical(actual) !== canonical(due))
      this.note(subject, `is  ${canonical(actual)}`, `not ${canonical(due)}`);
  }

  private async answer(request: ReturnType<TestApp['get']>, isDue: (status: number) => boolean) {
    const { status, text } = await request;
    const [document, logs] = [parseExactly(text), this.app.logs.splice(0)];
    if (!isDue(status)) {
      const details =
        document.errors?.map(({ detail, source }) => `${detail} ${source?.pointer ?? ''}`) ?? [];
      const [cause = details.join(' ')] = logs.map((line) =>
        line.split('\n')[0]!.replace(/.*?error id \S+ /, ''),
      );
      this.note(`${status} ${cause}`, ...logs.flatMap((line) => line.split('\n').slice(1, 4)));
    }
    return status === 200 ? document : undefined;
  }

  private note(subject: string, ...lines: string[]): void {
    if (!this.faults.has(subject)) this.faults.set(subject, [subject, this.request, ...lines].join('\n    '));
  }
}
