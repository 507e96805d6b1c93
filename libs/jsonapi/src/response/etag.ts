import { createHash, hash } from 'node:crypto';
import { lengthOf } from './json.js';

export const digest = (content: string | Buffer): string => hash('sha1', content, 'base64url');

/** The digest of some pieces, as if `origin` were nowhere in them. */
export function digestWithout(origin: string, pieces: readonly string[]): string {
  // One call is much quicker for a short text, and a long one is not worth two more copies.
  if (lengthOf(pieces) < 100_000) return digest(pieces.join('').replaceAll(origin, ''));
  const whole = createHash('sha1');
  for (const piece of pieces) whole.update(piece.replaceAll(origin, ''));
  return whole.digest('base64url');
}

/**
 * A strong ETag. `state` stands for the resources, and `extra` for the meta that providers add. That may differ
 * in every answer, so `If-Match` goes by the first part alone.
 */
export function etagOf(state: string, extra: string | undefined): string {
  return extra === undefined ? `"${state}"` : `"${state}.${digest(extra)}"`;
}

const tagsIn = (header: string) => header.split(',').map((tag) => tag.trim());
const stateOf = (tag: string) => /^"([^".]*)(?:\.[^"]*)?"$/.exec(tag)?.[1];

export function satisfiesIfMatch(header: string, etag: string): boolean {
  return tagsIn(header).some((tag) => tag === '*' || stateOf(tag) === stateOf(etag));
}

/** `If-None-Match` compares weakly, since a proxy that compresses marks the tag as weak. */
export function isKnownTo(header: string | undefined, etag: string): boolean {
  return (
    header !== undefined && tagsIn(header).some((tag) => tag === '*' || tag.replace(/^W\//, '') === etag)
  );
}
