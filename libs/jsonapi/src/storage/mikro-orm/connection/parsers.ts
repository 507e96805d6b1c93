// The driver's own parsers, amended where they lose a value or take a setting of the session for granted.
import type { CustomTypesConfig } from 'pg';
import { isList } from '../../../../../protocol/src/index.js';
import { inPostgresStyle } from '../../../graph/values/intervals.js';
import { keepDigits } from '../../../graph/values/json-digits.js';
import { weightOfJson } from '../../../request/budget.js';

type Parse = (text: string) => unknown;

const [JSON_TYPE, JSONB, JSON_ARRAY, JSONB_ARRAY, TEXT_ARRAY, INTERVAL, INTERVAL_ARRAY] = [
  114, 3802, 199, 3807, 1009, 1186, 1187,
];

/** The common types that are one value, and need nothing. */
const SCALARS = new Set([16, 17, 20, 21, 23, 25, 700, 701, 1042, 1043, 1082, 1114, 1184, 1700, 2950]);

const eachItem = (value: unknown, parse: Parse): unknown =>
  isList(value)
    ? value.map((item) => eachItem(item, parse))
    : typeof value === 'string'
      ? parse(value)
      : value;

/** `spend` is told what a value will take, before it is made. */
export function exactParsers(driver: CustomTypesConfig, spend: (bytes: number) => void): CustomTypesConfig {
  const own = driver.getTypeParser.bind(driver) as (type: number) => Parse;
  function parserFor(type: number): Parse {
    const parse = own(type);
    if (SCALARS.has(type)) return parse;
    switch (type) {
      case JSON_TYPE:
      case JSONB:
        return (text) => (spend(weightOfJson(text)), keepDigits(parse(text), text));
      case JSON_ARRAY:
      case JSONB_ARRAY:
        return (text) => eachItem(parserFor(TEXT_ARRAY)(text), parserFor(JSONB));
      case INTERVAL:
        return (text) => parse(inPostgresStyle(text));
      case INTERVAL_ARRAY:
        return (text) => eachItem(parse(text), inPostgresStyle);
      default:
        // An array may have an item for every two bytes, and the driver puts each together piece by piece.
        return (text) => (text[0] === '{' && spend(3 * weightOfJson(text)), parse(text));
    }
  }
  return { getTypeParser: parserFor };
}
