import type { JsonApiObject, Links, Meta } from '../../../protocol/src/index.js';
import { type Encoded, member, piecesIn } from './json.js';

/** A document whose large members are encoded already. */
export interface DocumentParts {
  /** Members with their names, each after a comma: `,"data":[...]`. */
  readonly content: Encoded;
  readonly links?: Links;
  readonly meta?: Meta;
  readonly jsonapi?: JsonApiObject;
}

export function documentText({ content, links, meta, jsonapi }: DocumentParts): string[] {
  // A document needs one of `data`, `errors` and `meta`. Links alone make none.
  const ending = member('meta', meta) || (content.length === 0 ? ',"meta":{}' : '');
  const members = [member('jsonapi', jsonapi), member('links', links), ...piecesIn(content), ending];
  const [first = '', ...rest] = members.filter((piece) => piece !== '');
  return [`{${first.slice(1)}`, ...rest, '}'];
}
