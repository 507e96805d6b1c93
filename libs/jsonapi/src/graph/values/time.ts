import { ValueError } from './value-type.js';

const DAY = String.raw`(\d{4}-\d{2}-\d{2})`;
const CLOCK = String.raw`([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(\d+))?)?`;
const OFFSET = String.raw`Z|([+-])(0\d|1[0-5])(?::?([0-5]\d))?(?::([0-5]\d))?`;
const DATE = new RegExp(`^${DAY}$`);
const TIMESTAMP = new RegExp(`^${DAY}(?:[T ]${CLOCK} ?(?:${OFFSET})?)?$`, 'i');
const TIME = new RegExp(`^${CLOCK}(${OFFSET})?$`, 'i');
const DURATION =
  /^P(?!$)(?:(-?\d{1,8})Y)?(?:(-?\d{1,8})M)?(?:(-?\d{1,8})W)?(?:(-?\d{1,8})D)?(?:T(?!$)(?:(-?\d{1,9})H)?(?:(-?\d{1,9})M)?(?:(-?\d{1,12}(?:\.\d{1,6})?)S)?)?$/;
const SECONDS_PER_UNIT = [360 * 86_400, 30 * 86_400, 7 * 86_400, 86_400, 3600, 60, 1];

/** A `Date` ends at the millisecond. These are the three digits that PostgreSQL keeps beyond it. */
const microseconds = new WeakMap<Date, string>();

export const hasMicroseconds = (date: Date): boolean => microseconds.has(date);

/** ISO 8601 in UTC, with the microseconds where there are some. */
export function preciseIso(date: Date): string {
  return date.toISOString().replace('Z', `${microseconds.get(date) ?? ''}Z`);
}

export function epochMicroseconds(date: Date): bigint {
  return BigInt(date.getTime()) * 1000n + BigInt(microseconds.get(date) ?? 0);
}

/** Gives `date` the microseconds of the text that it was read from. */
export function keepMicroseconds(date: Date, text: string): Date {
  const digits = /\.\d{3}(\d{1,3})/.exec(text)?.[1]?.padEnd(3, '0');
  if (digits !== undefined && digits !== '000') microseconds.set(date, digits);
  return date;
}

function midnightOf(day: string): number {
  const time = Date.parse(`${day}T00:00:00Z`);
  if (Number.isNaN(time) || day.startsWith('0000') || !new Date(time).toISOString().startsWith(day)) {
    throw new ValueError('is not a day of the calendar');
  }
  return time;
}

function checkPrecision(fraction: string, precision: number): void {
  if (/[1-9]/.test(fraction.slice(precision))) {
    throw new ValueError(`has more than ${precision} digits after the seconds`);
  }
}

export function parseDate(text: string): Date {
  if (!DATE.test(text)) throw new ValueError('must be a date such as 2021-01-31');
  return new Date(midnightOf(text));
}

/** No offset, or a date alone, means UTC. */
export function parseTimestamp(text: string, precision: number): Date {
  const match = TIMESTAMP.exec(text);
  if (!match) throw new ValueError('must be a timestamp such as 2021-01-31T12:00:00Z');
  const [, day = '', hour, minute, second, fraction = '', sign, ...offset] = match;
  checkPrecision(fraction, precision);
  const span = ([h = '0', m = '0', s = '0']: (string | undefined)[]) =>
    (Number(h) * 3600 + Number(m) * 60 + Number(s)) * 1000;
  const local = midnightOf(day) + span([hour, minute, second]) + Number(fraction.slice(0, 3).padEnd(3, '0'));
  const date = new Date(local + (sign === '-' ? span(offset) : -span(offset)));
  if (date.getUTCFullYear() < 1 || date.getUTCFullYear() > 9999) throw new ValueError('is out of range');
  return keepMicroseconds(date, text);
}

/** The calendar repeats after 400 years. */
const CYCLE = 146_097 * 86_400_000;

/** PostgreSQL's text for a timestamp. The session's zone can take it just outside the years 1 to 9999. */
export function parseStored(text: string): Date {
  const shifted = (inside: string, by: number) => new Date(parseTimestamp(inside, Infinity).getTime() + by);
  if (text.startsWith('10000-')) return shifted(`9600${text.slice(5)}`, CYCLE);
  if (text.startsWith('0001-') && text.endsWith(' BC')) return shifted(`0400${text.slice(4, -3)}`, -CYCLE);
  return parseTimestamp(text, Infinity);
}

export function parseTime(text: string, precision: number, zoned = false): string {
  const [match, hour, minute, second = '00', fraction = '', zone = ''] = TIME.exec(text) ?? [];
  if (match === undefined || zoned !== (zone !== '')) {
    throw new ValueError(`must be a time such as 12:30:00${zoned ? '+01:00' : ''}`);
  }
  checkPrecision(fraction, precision);
  const kept = fraction.slice(0, precision).replace(/0+$/, '');
  return `${hour}:${minute}:${second}${kept && `.${kept}`}${zone}`;
}

/** The length of an ISO 8601 duration as PostgreSQL orders intervals: a month is 30 days. */
export function durationInSeconds(text: string): number {
  const match = DURATION.exec(text);
  if (!match) throw new ValueError('must be an ISO 8601 duration such as P1DT2H');
  return SECONDS_PER_UNIT.reduce((sum, seconds, unit) => sum + seconds * Number(match[unit + 1] ?? 0), 0);
}

const BOUND = /"?(\d{4}-\d{2}-\d{2}[^,\])"]{0,40})"?(?=\s*[,\])])/g;

/** A range of instants, or several, with each bound in UTC. One with no offset is in UTC already. */
export function rangeInUtc(text: string): string {
  return text.replace(BOUND, (bound, instant: string) => {
    try {
      return `"${preciseIso(parseTimestamp(instant.trim(), 6))
        .replace('T', ' ')
        .replace(/\.?0*Z$/, '+00')}"`;
    } catch (error) {
      if (error instanceof ValueError) return bound;
      throw error;
    }
  });
}
