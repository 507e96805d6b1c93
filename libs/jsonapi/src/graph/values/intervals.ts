// PostgreSQL writes an interval in one of four styles, and MikroORM reads only the default one.

const ISO = /^P(?:(\S+?)Y)?(?:([^T]+?)M)?(?:(\S+?)D)?(?:T(?:(\S+?)H)?(?:(\S+?)M)?(?:(\S+?)S)?)?$/;
const VERBOSE =
  /^@(?: 0$)?(?: (\S+) years?)?(?: (\S+) mons?)?(?: (\S+) days?)?(?: (\S+) hours?)?(?: (\S+) mins?)?(?: (\S+) secs?)?( ago)?$/;
const STANDARD = /^(?:([+-]?)(\d+)-(\d+) ?)?(?:([+-]?\d+) )?(?:([+-]?)(\d+):(\d+):([\d.]+))?$/;

/** Years, months, days, hours, minutes and seconds. Nothing for the default style. */
function partsOf(text: string): number[] | undefined {
  const named = ISO.exec(text) ?? VERBOSE.exec(text);
  if (named) return named.slice(1, 7).map((part = '0') => (named[7] ? -Number(part) : Number(part)));
  const [match, sign, years = '0', months = '0', days, ownSign = '', ...time] = STANDARD.exec(text) ?? [];
  if (match === undefined || (sign === undefined && days === undefined)) return undefined;
  // A lone sign in front holds for all fields.
  const timeSign = ownSign || (days?.startsWith('-') ? '-' : '');
  const signed = (by: string | undefined, parts: (string | undefined)[]) =>
    parts.map((part = '0') => Number(`${by ?? ''}${part}`));
  return [...signed(sign, [years, months]), Number(days ?? 0), ...signed(timeSign, time)];
}

export function inPostgresStyle(text: string): string {
  const parts = partsOf(text);
  if (!parts) return text;
  const [years = 0, months = 0, days = 0, ...time] = parts;
  const clock = time
    .map((part) =>
      Math.abs(part)
        .toFixed(6)
        .replace(/\.?0+$/, '')
        .replace(/^\d(?!\d)/, '0$&'),
    )
    .join(':');
  const dated = Object.entries({ year: years, mon: months, day: days }).flatMap(([unit, count]) =>
    count === 0 ? [] : `${count} ${unit}${count === 1 ? '' : 's'}`,
  );
  const timed =
    dated.length === 0 || time.some(Boolean) ? [(time.some((part) => part < 0) ? '-' : '') + clock] : [];
  return [...dated, ...timed].join(' ');
}

/** An interval as MikroORM holds it, as an ISO 8601 duration. Its own way to that drops a microsecond now and then. */
export function isoDuration(held: Readonly<Record<string, number | undefined>>): string {
  const { years, months, days, hours, minutes, seconds = 0, milliseconds = 0 } = held;
  const spell = (counts: Record<string, number | undefined>) =>
    Object.entries(counts)
      .map(([unit, count]) => (count ? `${count}${unit}` : ''))
      .join('');
  const time = spell({ H: hours, M: minutes, S: Number((seconds + milliseconds / 1000).toFixed(6)) });
  const date = spell({ Y: years, M: months, D: days });
  return date || time ? `P${date}${time && `T${time}`}` : 'PT0S';
}
