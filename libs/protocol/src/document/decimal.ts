/** A decimal number as `digits` × 10^`exponent`, with no zero at either end of `digits`. Zero has none. */
export interface Decimal {
  readonly negative: boolean;
  readonly digits: string;
  readonly exponent: number;
}

const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

export function parseDecimal(text: string): Decimal | undefined {
  const [, sign, whole = '', fraction = '', power = '0'] = DECIMAL.exec(text) ?? [];
  const all = whole + fraction;
  if (all === '') return undefined;
  const start = all.search(/[1-9]/);
  if (start < 0) return { negative: false, digits: '', exponent: 0 };
  let end = all.length;
  while (all[end - 1] === '0') end--;
  return {
    negative: sign === '-',
    digits: all.slice(start, end),
    exponent: Number(power) + whole.length - end,
  };
}

/** Plain notation, with at least `scale` digits after the point. */
export function formatDecimal({ negative, digits, exponent }: Decimal, scale = 0): string {
  const places = Math.max(scale, -exponent);
  const padded = (digits + '0'.repeat(exponent + places)).padStart(places + 1, '0');
  const point = padded.length - places;
  return `${negative ? '-' : ''}${padded.slice(0, point)}${places > 0 ? '.' : ''}${padded.slice(point)}`;
}

export function compareDecimals(left: Decimal, right: Decimal): number {
  const signOf = ({ negative, digits }: Decimal) => (digits === '' ? 0 : negative ? -1 : 1);
  const sign = signOf(left);
  if (sign !== signOf(right) || sign === 0) return sign - signOf(right);
  const magnitude = left.digits.length + left.exponent - (right.digits.length + right.exponent);
  return sign * (magnitude || Number(left.digits > right.digits) - Number(left.digits < right.digits));
}

/** Whether a double gives this number back digit for digit. */
export function fitsDouble(text: string): boolean {
  const [exact, rounded] = [parseDecimal(text), parseDecimal(String(Number(text)))];
  return exact !== undefined && rounded !== undefined && compareDecimals(exact, rounded) === 0;
}

/** A JSON number that a double would round, kept as it was written. */
export class ExactNumber {
  constructor(readonly digits: string) {}

  toString(): string {
    return this.digits;
  }
}
