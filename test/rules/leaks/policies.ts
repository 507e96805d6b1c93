// Random results of `onAuthorize`. A policy is plain data, which the caller carries as its `user`.
import fc from 'fast-check';
import { Definition, filters, ResourceDefinition } from 'jsonapi-for-nest';
import { pick } from './draws.js';
import { fieldsOf, linksOf, TYPES } from './model.js';
import { LEVELS, MARKS } from './worlds.js';

export type Rule =
  | boolean
  | { column: string; among: number[] }
  | { visible: string }
  | { not: Rule }
  | { join: 'and' | 'or'; terms: Rule[] };
/** By type, and then by `update`, `view rank` and the like. */
export type Policy = Record<string, Record<string, Rule | undefined>>;

/** No circle can be made of these. */
const VIEW_FOLLOWS = {
  badges: ['holder'],
  members: [],
  projects: ['lead', 'members'],
  tasks: ['project', 'author'],
};

const most = (column, values) =>
  fc
    .subarray<number>(values, { minLength: Math.ceil(values.length / 2), maxLength: values.length - 1 })
    .map((among) => ({ column, among }));
const byMark = most('mark', MARKS);
const byLevel = most('level', LEVELS);
const byLink = (names) => names.map((visible) => fc.constant({ visible }));

function anyRule(leaves, percent) {
  const leaf = fc.oneof(...leaves);
  const rule = fc.oneof(
    { arbitrary: leaf, weight: 8 },
    { arbitrary: fc.record({ join: pick(['or', 'or', 'and']), terms: fc.tuple(leaf, leaf) }), weight: 3 },
    byMark.map((not) => ({ not })),
    fc.boolean(),
  );
  return fc.oneof(
    { arbitrary: rule, weight: percent },
    { arbitrary: fc.constant(undefined), weight: 100 - percent },
  );
}

interface Freedom {
  /** Whether a write can change what a view rule says of a row, and so rightly show what was hidden. */
  readonly viewsMove: boolean;
  /** Whether the rules for writes may follow links. What they find at a hidden link is theirs to show. */
  readonly writesFollow: boolean;
  readonly judgesResults: boolean;
}

export function anyPolicy({ viewsMove, writesFollow, judgesResults }: Freedom): fc.Arbitrary<Policy> {
  const rulesOf = (type) => {
    const links = byLink(linksOf(type).map(([name]) => name));
    // A task's project is required, so no caller can move a task that it hides.
    const view = viewsMove
      ? [byMark, byLevel, ...byLink(VIEW_FOLLOWS[type])]
      : [byMark, ...byLink(type === 'tasks' ? ['project'] : [])];
    const shown = viewsMove ? [byMark, byMark, byLevel, fc.oneof(...links)] : [byMark];
    const write = [byMark, byLevel, ...(writesFollow ? [fc.oneof(...links)] : [])];
    const fields = fieldsOf(type).flatMap((name) => [
      [`view ${name}`, anyRule(shown, name === 'level' ? 0 : 40)],
      [`change ${name}`, anyRule(write, 20)],
      [`create ${name}`, anyRule(write, 10)],
    ]);
    return fc.record({
      view: anyRule(view, 70),
      create: anyRule(write, 25),
      update: anyRule(write, 45),
      afterUpdate: anyRule(write, judgesResults ? 20 : 0),
      delete: anyRule(write, 45),
      ...Object.fromEntries(fields),
    });
  };
  return fc.record(Object.fromEntries(TYPES.map((type) => [type, rulesOf(type)]))) as fc.Arbitrary<Policy>;
}

function filterOf(rule: Rule) {
  const where = filters();
  if (typeof rule === 'boolean') return rule;
  if ('column' in rule) return where.any(rule.column, rule.among);
  if ('visible' in rule) return where.visible(rule.visible);
  return 'not' in rule ? where.not(filterOf(rule.not)) : where[rule.join](...rule.terms.map(filterOf));
}

/** For each type, a definition that gives the rules of the caller's policy. */
export const definitionsFor = (classes) =>
  Object.entries(classes).map(([type, entity]) => {
    @Definition(entity)
    class Drawn extends ResourceDefinition<object> {
      override onAuthorize({ user }) {
        const permissions = { fields: {} };
        for (const [name, rule] of Object.entries<Rule>(user[type])) {
          const [aspect, field] = name.split(' ');
          (field ? (permissions.fields[field] ??= {}) : permissions)[aspect] = filterOf(rule);
        }
        return permissions;
      }
    }
    return Drawn;
  });
