// Pieces of TypeScript, laid out much as Prettier would.

const WIDTH = 100;

/** In double quotes where that saves escapes, as in SQL. */
export const quoted = (text: string): string =>
  text.includes("'") && !text.includes('"')
    ? JSON.stringify(text)
    : `'${JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;

export const memberName = (name: string): string => (/^[a-z_$][\w$]*$/i.test(name) ? name : quoted(name));

export const indent = (text: string): string => text.replace(/^(?=.)/gm, '  ');

/** On one line if that fits, else one item to a line. `open` ends with the bracket. */
export function enclosed(open: string, items: readonly string[], close: string): string {
  const space = open.endsWith('{') ? ' ' : '';
  const line = `${open}${space}${items.join(', ')}${space}${close}`;
  if (line.length <= WIDTH - 2 && !line.includes('\n')) return line;
  return [open, ...items.map((item) => indent(`${item},`)), close].join('\n');
}

export const importOf = (names: readonly string[], from: string): string =>
  enclosed('import {', names, `} from ${quoted(from)};`);

/** Each value is code. One that is undefined or `false` leaves its option out. */
export type Options = Readonly<Record<string, string | false | undefined>>;

export function decorator(name: string, options: Options = {}, ...first: string[]): string {
  const items = Object.entries(options).flatMap(([key, value]) => (value ? [`${key}: ${value}`] : []));
  if (items.length === 0) return `@${name}(${first.join(', ')})`;
  return enclosed(`@${name}(${[...first, '{'].join(', ')}`, items, '})');
}

export function docComment(text: string | null | undefined): string[] {
  if (!text?.trim()) return [];
  const lines = text
    .trim()
    .replaceAll('*/', '*\\/')
    .split(/\r\n|[\r\n]/);
  if (lines.length === 1) return [`/** ${lines[0]} */`];
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */'];
}
