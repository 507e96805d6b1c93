// Keyset cursors. One holds the row's id and its sort values as a client may see them. Where a value is
// not for the client's eyes it holds the id alone, and the values are looked up when it comes back.
import { createHash } from 'node:crypto';
import { isList, present } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import { keyText, keyValue, splitId } from '../graph/ids.js';
import type { ResourceType } from '../graph/resource-type.js';
import { compareValues } from '../graph/values/compare.js';
import { fromJson, textToJson, unbounded } from '../graph/values/from-json.js';
import { isOrdered, ValueError } from '../graph/values/value-type.js';
import { decodeId, decodeText, encodeId, encodeValue } from '../graph/wire.js';
import type { PlannedOrdering } from './order.js';
import { type Condition, isComputed, type Operand, type Ordering, stepsOf, typeOf } from './read-plan.js';

/** Longer cursors would not fit in every server's URL. */
const LONGEST = 1500;

interface Codec {
  encode(value: unknown): string;
  decode(text: string): unknown;
}

export interface Anchor {
  readonly id: string;
  /** One for each ordering. Absent if they must be looked up. */
  readonly values?: readonly unknown[];
}

export interface Cursors {
  encode(anchor: Anchor): string;
  decode(cursor: string, parameter: string): Anchor;
}

const asText = (json: unknown) => (typeof json === 'string' ? json : JSON.stringify(json));
const ownKeyPart = (operand: Operand) =>
  operand.kind === 'key' && operand.via.length === 0 ? operand.part : undefined;

export function invalidCursor(parameter: string, detail: string): JsonApiError {
  return new JsonApiError('invalid-cursor', { detail, source: { parameter } });
}

/** A client's own sort has null where a row hides the field. A hook's has the stored value. */
type IsMasked = (resource: ResourceType, key: string, isClients: boolean) => Promise<boolean>;

/** Nothing for a value that the client is not shown as it is stored. */
async function codecFor(
  isMasked: IsMasked,
  { operand, key, resource }: PlannedOrdering,
): Promise<Codec | undefined> {
  const type = unbounded(typeOf(operand));
  const plain: Codec = {
    encode: (value) => keyText(type, value),
    decode: (text) => fromJson(type, textToJson(type, text)),
  };
  if (operand.kind === 'masked')
    return codecFor(isMasked, { operand: operand.subject, key, resource, descending: false });
  if (operand.kind === 'rank')
    return (
      (await codecFor(isMasked, { operand: operand.subject, key, resource, descending: false })) && plain
    );
  if (isComputed(operand)) return undefined;
  if (!key || ownKeyPart(operand) !== undefined) return plain;
  if (!resource || (key.fromClient === undefined && stepsOf(operand).length > 0)) return undefined;
  if (operand.kind !== 'property') return operand.kind === 'key' && resource.idConverter ? undefined : plain;

  const attribute = resource.fieldsByProperty.get(operand.property.name);
  if (attribute?.kind !== 'attribute' || !attribute.can.view || type.kind === 'custom' || !isOrdered(type))
    return undefined;
  if (await isMasked(resource, attribute.key, key.fromClient !== undefined)) return undefined;
  if (!attribute.converter) return plain;
  return {
    encode: (value) => asText(encodeValue(attribute, value)),
    decode: (text) => decodeText(attribute, text),
  };
}

export async function planCursors(
  isMasked: IsMasked,
  resource: ResourceType,
  order: readonly PlannedOrdering[],
): Promise<Cursors> {
  const described = order.map(({ operand, key, descending }) => [
    operand.kind,
    key?.by.path,
    descending,
    ...(key?.by.functions ?? []),
  ]);
  const sortMark = createHash('sha1')
    .update(JSON.stringify([resource.type, described]))
    .digest('base64url')
    .slice(0, 8);
  const codecs: (Codec | undefined)[] = [];
  for (const ordering of order) codecs.push(await codecFor(isMasked, ordering));
  const isOpen = codecs.every(Boolean);

  function decodeValues(id: string, texts: readonly unknown[]): unknown[] {
    return order.map(({ operand }, index) => {
      const [part, text] = [ownKeyPart(operand), texts[index]];
      if (part !== undefined)
        return keyValue(typeOf(operand), present(splitId(resource.model.key, id)[part]));
      if (text !== null && typeof text !== 'string') throw new ValueError('is not text');
      return text === null ? null : present(codecs[index]).decode(text);
    });
  }

  /** Nothing unless the values come back exactly: a converter may round, and 'infinity' is no timestamp. */
  function encodeValues({ id, values = [] }: Anchor): unknown[] | undefined {
    const isImplied = (index: number) =>
      values[index] === null || ownKeyPart(present(order[index]).operand) !== undefined;
    try {
      const texts = codecs.map((codec, index) => (isImplied(index) ? null : codec?.encode(values[index])));
      const back = decodeValues(id, texts);
      const isExact = ({ operand }: Ordering, index: number) =>
        isImplied(index) || compareValues(typeOf(operand), values[index], back[index]) === 0;
      return order.every(isExact) ? texts : undefined;
    } catch (error) {
      if (error instanceof ValueError) return undefined;
      throw error;
    }
  }

  return {
    encode(anchor) {
      const pack = (values?: unknown[]) =>
        Buffer.from(
          JSON.stringify([sortMark, encodeId(resource, anchor.id), ...(values ? [values] : [])]),
        ).toString('base64url');
      const cursor = pack(isOpen ? encodeValues(anchor) : undefined);
      return cursor.length > LONGEST ? pack() : cursor;
    },
    decode(cursor, parameter) {
      const refusal = (detail = 'This is no cursor that this server made.') =>
        invalidCursor(parameter, detail);
      let packed: unknown;
      try {
        packed = /^[\w-]+$/.test(cursor)
          ? JSON.parse(Buffer.from(cursor, 'base64url').toString())
          : undefined;
      } catch {
        throw refusal();
      }
      const [mark, sentId, texts] = isList(packed) ? packed : [];
      if (typeof mark !== 'string' || typeof sentId !== 'string') throw refusal();
      if (mark !== sortMark) throw refusal('This cursor was made for another type or another sort.');
      const id = decodeId(resource, sentId);
      if (id === undefined) throw refusal();
      if (texts === undefined) return { id };
      // Values are never taken for a hidden sort key: a client could probe the key with them.
      if (!isOpen || !isList(texts) || texts.length !== order.length) throw refusal();
      try {
        return { id, values: decodeValues(id, texts) };
      } catch (error) {
        throw error instanceof ValueError ? refusal() : error;
      }
    },
  };
}

/**
 * The rows that come after `values` in `order`, as ranges that do not overlap.
 * Each is a run of equalities and one bound, which an index on the sort keys can serve at any depth.
 */
export function rangesAfter(order: readonly Ordering[], values: readonly unknown[]): Condition[] {
  const tied: Condition[] = [];
  return order.flatMap(({ operand, descending }, index) => {
    const value = values[index];
    const isNull: Condition = { kind: 'null', operand };
    const bound = (operator: 'equals' | 'lessThan' | 'greaterThan'): Condition => ({
      kind: 'compare',
      operator,
      left: operand,
      right: { kind: 'value', value },
    });
    const mayBeNull =
      operand.kind === 'property'
        ? operand.property.nullable || operand.via.length > 0
        : operand.kind === 'rank' ||
          operand.kind === 'masked' ||
          isComputed(operand) ||
          (operand.kind === 'key' && operand.via.length > 0);
    const beyond: Condition[] = [];
    if (value !== null) beyond.push(bound(descending ? 'lessThan' : 'greaterThan'));
    if (value === null && descending) beyond.push({ kind: 'not', operand: isNull });
    if (value !== null && !descending && mayBeNull) beyond.push(isNull);
    const ranges = beyond.map((last): Condition => ({ kind: 'and', terms: [...tied, last] }));
    tied.push(value === null ? isNull : bound('equals'));
    return ranges;
  });
}
