import { pointerTo } from '../pointer.js';
import { isObject } from '../values.js';

export interface Violation {
  /** A JSON Pointer to the member at fault, or to the object that lacks one. The whole document is `''`. */
  readonly pointer: string;
  readonly detail: string;
}

export type Members = Record<string, unknown>;

const MEMBER_NAME = /^[a-zA-Z\d\u0080-\uffff](?:[\w \u0080-\uffff-]*[a-zA-Z\d\u0080-\uffff])?$/;
const NAMESPACED = /^([a-zA-Z\d]+):(.*)$/s;

export const isMemberName = (name: string): boolean => MEMBER_NAME.test(name);

/** One run of the validator: what it has found, and the checks that every kind of object needs. */
export class Check {
  readonly violations: Violation[] = [];

  constructor(
    /** Off: only what keeps a request from being understood is a violation. */
    readonly isStrict: boolean,
    private readonly namespaces?: readonly string[],
    private readonly most = Infinity,
  ) {}

  report(pointer: string, detail: string): void {
    if (this.violations.length < this.most) this.violations.push({ pointer, detail });
  }

  /** Whether `value` is an object. If not, it is reported as `what`. */
  object(value: unknown, at: string, what: string): value is Members {
    if (!isObject(value)) this.report(at, `${what} must be an object.`);
    return isObject(value);
  }

  /** The member `name` of `holder`, if it is there and is an object. */
  objectIn(holder: Members, at: string, name: string): Members | undefined {
    const value = holder[name];
    return value !== undefined && this.object(value, `${at}/${name}`, `The member '${name}'`)
      ? value
      : undefined;
  }

  /** Each of these members is text, if it is there. */
  texts(object: Members, at: string, ...names: string[]): void {
    for (const name of names) {
      if (object[name] !== undefined && typeof object[name] !== 'string')
        this.report(`${at}/${name}`, `The member '${name}' must be text.`);
    }
  }

  /** Whether an extension that is in use may define this member. */
  isExtension(name: string): boolean {
    const [, namespace, rest = ''] = NAMESPACED.exec(name) ?? [];
    if (namespace === undefined || !isMemberName(rest)) return false;
    return namespace !== 'atomic' && (this.namespaces?.includes(namespace) ?? true);
  }

  /** Checks the names in an object. With `allowed`, it may have no others, save @-members and extensions'. */
  names(object: Members, at: string, allowed?: readonly string[]): void {
    if (!this.isStrict) return;
    for (const [name, value] of Object.entries(object)) {
      if (value === undefined || (allowed ? allowed.includes(name) : isMemberName(name))) continue;
      if (name.startsWith('@') ? isMemberName(name.slice(1)) : this.isExtension(name)) continue;
      const problem = NAMESPACED.test(name)
        ? 'is not defined here by an extension in use'
        : isMemberName(name)
          ? 'is not allowed here'
          : 'has a name that is not valid';
      this.report(at + pointerTo(name), `The member '${name}' ${problem}.`);
    }
  }

  meta(holder: Members, at: string): void {
    const meta = this.isStrict && this.objectIn(holder, at, 'meta');
    if (meta) this.names(meta, `${at}/meta`);
  }
}
