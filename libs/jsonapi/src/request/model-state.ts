import type { ErrorCode } from '../errors/catalogue.js';
import { at, catalogued, JsonApiError } from '../errors/json-api-error.js';

/** More failures than a person would read only make the answer large. */
const MOST_FAILURES = 100;

export interface Failure {
  /** The name of the property, unless the failure is of the whole resource or of an unknown field. */
  readonly field?: string;
  readonly code: ErrorCode;
  readonly message: string;
  /** The place in the body, where the field does not tell it. */
  readonly pointer?: string;
}

/** The validation failures of one write. If it holds any, the answer is 422 with one error for each. */
export class ModelState {
  private failures: Failure[] = [];

  get isValid(): boolean {
    return this.failures.length === 0;
  }

  /** The messages by property name. Those that belong to no field are under the empty name. */
  get errors(): ReadonlyMap<string, readonly string[]> {
    const errors = new Map<string, string[]>();
    for (const { field = '', message } of this.failures)
      errors.set(field, [...(errors.get(field) ?? []), message]);
    return errors;
  }

  /** Refuses the write, with an error that points at the property `field`. */
  add(field: string, message: string): void {
    this.report({ field, code: 'validation-failed', message });
  }

  has(field: string): boolean {
    return this.failures.some((failure) => failure.field === field);
  }

  /** @internal */
  get isFull(): boolean {
    return this.failures.length >= MOST_FAILURES;
  }

  /** @internal */
  report(failure: Failure): void {
    if (!this.isFull) this.failures.push(failure);
  }

  /** @internal */
  withdraw(field: string): void {
    this.failures = this.failures.filter((failure) => failure.field !== field);
  }

  /** @internal */
  throwIfInvalid(pointerTo: (field: string | undefined) => string | undefined): void {
    if (this.isValid) return;
    throw new JsonApiError(
      this.failures.map(({ field, code, message, pointer }) =>
        catalogued(code, { detail: message, ...at(pointer ?? pointerTo(field)) }),
      ),
    );
  }
}
