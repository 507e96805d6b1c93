// Checks an entity that has the changes applied: column facts, decorators, a schema, and rules across fields.
import { defineMember, type MaybePromise, readMember } from '../../../protocol/src/index.js';
import type { Relation } from '../graph/model.js';
import type { Field, ResourceType } from '../graph/resource-type.js';
import { type DecoratedRules, messagesOf } from './class-validator.js';
import type { ModelState } from './model-state.js';

/** The target of a link, whose entity may be made only if a validator looks at it. */
export type Target = Readonly<{ values: object; instance?: () => object }>;

const entitiesOf = (targets: readonly Target[]) => targets.map((one) => one.instance?.() ?? one.values);

export interface Candidate {
  readonly resource: ResourceType;
  readonly entity: object;
  /** The properties that the write sets. */
  readonly sent: ReadonlySet<string>;
  /** Whether fields that were not sent are checked too. */
  readonly isWhole: boolean;
  /** Fields that this caller cannot send, and so cannot be asked for. */
  readonly hidden: ReadonlySet<string>;
  /** The targets that each changed relationship will have. The entity itself may not show them yet. */
  readonly links: ReadonlyMap<Relation, readonly Target[]>;
  /** Loads the targets of a relationship that does not change. Nothing if the entity shows them already. */
  readonly keptTargets: (relation: Relation) => Promise<readonly object[] | undefined>;
}

/** Whether anything but column facts has a say about a field. */
export function hasRulesFor(resource: ResourceType, field: string, decorated: DecoratedRules): boolean {
  return (
    !!resource.schema ||
    decorated.propertiesOf(resource.model.class).has(field) ||
    resource.rules.some(({ fields }) => fields.includes(field))
  );
}

function isMissing(field: Field, { entity, sent, links, isWhole }: Candidate): boolean {
  if (field.kind === 'attribute') {
    const { property } = field;
    if (property.nullable || (sent.has(field.key) ? property.showsNull : property.hasDefault)) return false;
    return (property.get(entity) ?? null) === null;
  }
  const { relation } = field;
  const targets = links.get(relation);
  if (!relation.required || (!targets && (relation.hasDefault || !isWhole))) return false;
  return (targets ?? relation.heldIds(entity)).length === 0;
}

/** Whether a new entity leaves an attribute for its column's default to fill. */
function takesDefault(field: Field, { entity, sent }: Candidate): boolean {
  return (
    field.kind === 'attribute' &&
    field.property.source === 'stored' &&
    field.property.hasDefault &&
    !sent.has(field.key) &&
    field.property.get(entity) === undefined
  );
}

/** The entity with the defaults that its columns will give it, as far as they are known. */
function withDefaults(candidate: Candidate): Candidate {
  const known = candidate.resource.attributes.filter(
    (field) => field.property.defaultValue !== undefined && takesDefault(field, candidate),
  );
  if (known.length === 0) return candidate;
  const entity = Object.create(candidate.entity) as object;
  for (const { key, property } of known) defineMember(entity, key, property.defaultValue);
  return { ...candidate, entity };
}

/** The entity as rules see it: with the links that it will have, and those among `fields` loaded. */
async function viewForRules(candidate: Candidate, fields: ReadonlySet<string>): Promise<object> {
  const { resource, entity, links, keptTargets } = candidate;
  const view = Object.create(entity) as object;
  for (const [relation, targets] of links)
    if (relation.heldBy !== 'self' || relation.toMany) relation.show(view, entitiesOf(targets));
  for (const name of fields) {
    const relation = resource.model.relations.get(name);
    const kept = relation && !links.has(relation) && (await keptTargets(relation));
    if (kept) relation.show(view, kept);
  }
  return view;
}

async function checkRules(candidate: Candidate, state: ModelState) {
  const { resource, sent } = candidate;
  const rules = resource.rules.filter(
    ({ fields }) => fields.some((key) => sent.has(key)) && !fields.some((key) => state.has(key)),
  );
  if (rules.length === 0) return;
  const view = await viewForRules(candidate, new Set(rules.flatMap(({ fields }) => fields)));
  for (const rule of rules) {
    const message = await rule.check(view as Record<string, unknown>);
    if (message) state.add(rule.fields.find((key) => sent.has(key)) ?? '', message);
  }
}

/** A field as decorators and schemas see it: a to-many is an array, and nothing is wrapped. */
function plainValue(field: Field, { entity, links, isWhole }: Candidate): unknown {
  if (field.kind === 'attribute') return field.property.get(entity);
  const rows = links.get(field.relation);
  const targets = rows && entitiesOf(rows);
  if (field.toMany) return targets ?? (isWhole ? [] : undefined);
  return targets ? (targets[0] ?? null) : readMember(entity, field.key);
}

/** Getters are left out: they are read-only, and may need relationships that are not loaded. */
function heldFields({ resource }: Candidate): Field[] {
  return [...resource.fieldsByProperty.values()].filter(
    (field) => field.kind === 'relationship' || field.property.source !== 'computed' || field.can.create,
  );
}

/** The entity as decorators see it. Any of them may look at all of it, whatever its name says. */
function viewForDecorators(candidate: Candidate): object {
  const fields = new Map(heldFields(candidate).map((field) => [field.key as PropertyKey, field]));
  // A stand-in does not hold its new links, so its getters must read them from the view.
  const isStandIn = [...candidate.links.values()].some(([target]) => target?.instance);
  return new Proxy(candidate.entity, {
    get(entity, name, view): unknown {
      const field = fields.get(name);
      return field ? plainValue(field, candidate) : Reflect.get(entity, name, isStandIn ? view : entity);
    },
    // What a validator sets must not be stored.
    set: () => true,
  });
}

async function checkDecorators(
  candidate: Candidate,
  due: ReadonlyMap<string, Field>,
  decorated: DecoratedRules,
  state: ModelState,
) {
  for (const error of await decorated.validate(viewForDecorators(candidate))) {
    const field = due.get(error.property);
    if (field)
      for (const message of messagesOf(error, field.kind === 'attribute')) state.add(field.key, message);
  }
}

async function checkSchema(candidate: Candidate, due: ReadonlyMap<string, Field>, state: ModelState) {
  const { resource, isWhole } = candidate;
  const values = heldFields(candidate).map((field) => [field.key, plainValue(field, candidate)] as const);
  const value = Object.fromEntries(values.filter(([, held]) => held !== undefined));
  const { issues = [] } = (await resource.schema?.['~standard'].validate(value)) ?? {};
  for (const { message, path: [step] = [] } of issues) {
    const key = step === undefined ? undefined : String(typeof step === 'object' ? step.key : step);
    if (key === undefined ? isWhole : due.has(key))
      state.report({ field: key, code: 'validation-failed', message });
  }
}

/** Adds every failure to `state`. A field that has failed already is not checked again. */
export function validate(
  candidate: Candidate,
  decorated: DecoratedRules,
  state: ModelState,
): MaybePromise<void> {
  const { resource, sent, isWhole, hidden } = candidate;
  const due = new Map<string, Field>();
  for (const [key, field] of resource.fieldsByProperty) {
    if (!(sent.has(key) || (isWhole && field.can.create && !hidden.has(key))) || state.has(key)) continue;
    if (isMissing(field, candidate))
      state.report({
        field: key,
        code: 'required-field',
        message: `The ${field.kind} '${field.name}' is required.`,
      });
    else due.set(key, field);
  }
  const ruled = decorated.propertiesOf(resource.model.class);
  const hasValidators = ruled.size > 0 || !!resource.schema || resource.rules.length > 0;
  return hasValidators ? runValidators(candidate, due, decorated, state) : undefined;
}

async function runValidators(
  candidate: Candidate,
  due: ReadonlyMap<string, Field>,
  decorated: DecoratedRules,
  state: ModelState,
): Promise<void> {
  const { resource, isWhole } = candidate;
  const filled = isWhole ? withDefaults(candidate) : candidate;
  const ruled = decorated.propertiesOf(resource.model.class);
  const given = [...due].filter(([key, field]) => ruled.has(key) && !takesDefault(field, candidate));
  if (given.length > 0) await checkDecorators(filled, new Map(given), decorated, state);
  // A schema may skip its checks of the whole after any issue, so one in a defaulted field must count.
  if (resource.schema) await checkSchema(filled, due, state);
  if (resource.rules.length > 0) await checkRules(filled, state);
}
