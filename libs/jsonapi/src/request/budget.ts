import { countInexact, isList, isRecord } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import type { ValueType } from '../graph/values/value-type.js';
import type { Limits } from '../support/limits.js';

const ASK_FOR_LESS = 'Ask for smaller pages, fewer includes or fewer fields.';

/** What things take on the heap while a request works on them, in bytes. Each is a little over what was measured. */
export const WEIGHT = Object.freeze({
  /** V8 keeps text in two bytes a character if one character needs that. */
  character: 2,
  row: 200,
  cell: 100,
  property: 150,
});

/** One that is written also has a snapshot, a change set and an operation. */
export const weightOfEntity = (properties: number, isWritten: boolean): number =>
  (1000 + properties * WEIGHT.property) * (isWritten ? 2.5 : 1);

const NUMBERED = /^"\d+"\s*:/;

/** What parsing JSON, or one of PostgreSQL's arrays, takes beyond the characters themselves. */
export function weightOfJson(text: string): number {
  let [weight, isInText] = [countInexact(text) * 450, false];
  for (let at = 0; at < text.length; at++) {
    const char = text.charAt(at);
    if (char === '"') {
      isInText = !isInText;
      // V8 takes a member whose name is a number for the index of a list.
      if (isInText && text.charAt(at + 1) <= '9' && NUMBERED.test(text.slice(at, at + 8))) weight += 300;
    } else if (char === '\\') {
      at++;
      weight += 16;
    } else if (isInText) weight += char < ' ' ? 16 : 0;
    else if (char === '{' || char === '[') weight += 64;
    else if (char === ',' || char === ':') weight += 20;
  }
  return weight;
}

/** The most members that an embeddable in such a value has. */
export const membersIn = (type: ValueType): number =>
  type.kind === 'array'
    ? membersIn(type.element)
    : type.kind === 'object'
      ? Math.max(type.members.length, ...type.members.map((member) => membersIn(member.type)))
      : 0;

/** Each object in the JSON of an embeddable becomes an instance with all its members, however few it names. */
export function weightOfEmbeddables(json: unknown, members: number, isWritten: boolean): number {
  if (!isRecord(json) && !isList(json)) return 0;
  const own = isList(json) ? 0 : (300 + members * WEIGHT.property) * (isWritten ? 3 : 1);
  return Object.values(json).reduce<number>(
    (sum, inner) => sum + weightOfEmbeddables(inner, members, isWritten),
    own,
  );
}

/** The memory that one request may still take. It is reckoned, not measured, so the same request always fares the same. */
export class Budget {
  private spent = 0;
  private answered = 0;
  private loan: Budget | undefined;

  /** A job has no limits. */
  constructor(
    private readonly limits: Pick<Limits, 'memoryBytes' | 'answerBytes' | 'bodyBytes'> = {
      memoryBytes: Infinity,
      answerBytes: Infinity,
      bodyBytes: Infinity,
    },
    private readonly isRead = false,
    private readonly lender?: Budget,
  ) {}

  /** Call it before the memory is taken. A negative number gives some back. */
  spend(bytes: number): void {
    this.spent += bytes;
    if (bytes <= 0 || this.inAll() <= this.limits.memoryBytes) return;
    throw this.isRead
      ? new JsonApiError('answer-too-large', {
          detail: `This takes more memory than one request may have. ${ASK_FOR_LESS}`,
        })
      : new JsonApiError('request-too-large', {
          detail:
            'This takes more memory than one request may have. Nothing was written. Do it in smaller parts.',
        });
  }

  /** For each piece of the answer, as it is made. */
  answer(bytes: number): void {
    if (this.lender) return this.lender.answer(bytes);
    this.assertAnswerable((this.answered += bytes));
    this.spend(bytes * WEIGHT.character);
  }

  /** For what one statement has given so far. A row that a body could write can always be read, even as hexadecimal. */
  assertReadable(bytes: number): void {
    if (bytes > 2 * this.limits.bodyBytes) this.assertAnswerable(bytes / 2);
  }

  assertAnswerable(bytes: number): void {
    const { answerBytes } = this.limits;
    if (bytes > answerBytes)
      throw new JsonApiError('answer-too-large', {
        detail: `An answer may have at most ${answerBytes} bytes. ${ASK_FOR_LESS}`,
      });
  }

  /** For one operation of several, or a service that the host's code calls. What the one before it has read counts as let go of. */
  lend(): Budget {
    return (this.loan = new Budget(this.limits, this.isRead, this));
  }

  private inAll(): number {
    let sum = this.spent;
    for (let above = this.lender; above; above = above.lender) sum += above.spent;
    for (let below = this.loan; below; below = below.loan) sum += below.spent;
    return sum;
  }
}

/** For an answer that is parsed again, changed and written anew. */
export function spendOnParsing(budget: Budget, pieces: readonly string[]): void {
  for (const piece of pieces) budget.spend(3 * piece.length * WEIGHT.character + 2 * weightOfJson(piece));
}
