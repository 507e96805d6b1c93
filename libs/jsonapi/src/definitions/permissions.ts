// What `onAuthorize` returns, and how that is read.
import {
  type FieldName,
  type FilterExpression,
  type FilterNode,
  filters,
  isRecord,
} from '../../../protocol/src/index.js';
import type { Model } from '../graph/model.js';
import { suggest } from '../support/suggest.js';

/** `true` allows, and a filter allows the rows that match it. `false` refuses, and so do `undefined` and `null`. */
export type Permission<T> = boolean | FilterExpression<T> | undefined | null;

export interface FieldPermissions<T> {
  /** A row that fails it is shown without the field, and the field cannot be written there. */
  readonly view?: Permission<T>;
  /** Judges the new row, if the write sets the field. */
  readonly create?: Permission<T>;
  /** Judges the stored row, if the write changes the field. */
  readonly change?: Permission<T>;
}

/** An entry that is left out has no opinion. */
export interface Permissions<T> {
  /** A row that fails it is missing. */
  readonly view?: Permission<T>;
  /** Judges the new row. */
  readonly create?: Permission<T>;
  /** Judges the stored row. */
  readonly update?: Permission<T>;
  /** Judges the result of an update. */
  readonly afterUpdate?: Permission<T>;
  readonly delete?: Permission<T>;
  readonly fields?: { readonly [K in FieldName<T>]?: FieldPermissions<T> };
}

const ACTIONS = ['view', 'create', 'update', 'afterUpdate', 'delete'] as const;
const ASPECTS = ['view', 'create', 'change'] as const;

export type Aspect = (typeof ASPECTS)[number];
/** One rule of a type: for its rows, or for one property of theirs. */
export type RuleName = (typeof ACTIONS)[number] | `${Aspect} ${string}`;

export const fieldRule = (aspect: Aspect, key: string): RuleName => `${aspect} ${key}`;

/** Each rule that a hook has given, as a filter. Whatever may be a slip throws, since to ignore it would open a door. */
export function readPermissions(given: unknown, model: Model, hook: string): Map<RuleName, FilterNode> {
  function entriesOf<Name extends string>(
    holder: unknown,
    place: string,
    names: readonly Name[],
  ): [Name, unknown][] {
    if (!isRecord(holder) || 'then' in holder || isFilter(holder))
      throw new TypeError(`${place} must give an object with some of ${names.join(', ')}.`);
    const stranger = Object.keys(holder).find((name) => !names.includes(name as Name));
    if (stranger !== undefined)
      throw new TypeError(`${place} has the unknown entry '${stranger}'.${suggest(stranger, names)}`);
    return names.flatMap((name) => (name in holder ? [[name, holder[name]] as [Name, unknown]] : []));
  }

  const rules = new Map<RuleName, FilterNode>();
  function add(name: RuleName, rule: unknown): void {
    if (rule && rule !== true && !isFilter(rule))
      throw new TypeError(`${hook} must give true, false or a filter for '${name}'.`);
    rules.set(
      name,
      filters().and(rules.get(name), isFilter(rule) ? rule : rule ? filters().all() : filters().none()),
    );
  }

  for (const [action, rule] of entriesOf(given, hook, [...ACTIONS, 'fields'])) {
    if (action !== 'fields') add(action, rule);
    else
      for (const [key, own] of entriesOf(rule, `${hook}, in 'fields',`, fieldNamesOf(model)))
        for (const [aspect, one] of own
          ? entriesOf(own, `${hook}, in 'fields.${key}',`, ASPECTS)
          : ASPECTS.map((name) => [name, false] as const))
          for (const same of namesOfColumn(model, key)) add(fieldRule(aspect, same), one);
  }
  return rules;
}

const isFilter = (value: unknown): value is FilterNode => isRecord(value) && typeof value.kind === 'string';

const fieldNamesOf = ({ properties, relations }: Model) =>
  [...properties.keys(), ...relations.keys()].filter((name) => !name.includes('.'));

/** A link and a plain property may map one column, and then a rule for either holds for both. */
function namesOfColumn({ relations }: Model, key: string): Set<string> {
  const pairs = [...relations.values()].map(({ name, keyProperty }) => [name, keyProperty?.name ?? name]);
  return new Set([key, ...pairs.filter((pair) => pair.includes(key)).flat()]);
}
