// JSON whose long numbers keep their digits, as marked texts.

const TOKENS = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;
const MARK = 'exact number ';

const digitsOf = (number: string) =>
  number
    .replace(/e.*/i, '')
    .replaceAll(/\D/g, '')
    .replaceAll(/^0+|0+$/g, '');
const isLong = (token: string) =>
  !token.startsWith('"') && digitsOf(token) !== digitsOf(String(Number(token)));

export const parseExactly = (text: string) =>
  JSON.parse(text.replaceAll(TOKENS, (token) => (isLong(token) ? `"${MARK}${token}"` : token)));

export const printExactly = (value: unknown) =>
  JSON.stringify(value).replaceAll(new RegExp(`"${MARK}([^"]+)"`, 'g'), '$1');
