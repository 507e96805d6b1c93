// What MikroORM and the database ask of a write. The lists name the features of a mapping that are known to need no
// entity, so a feature that is on none of them gets one.
import {
  Collection,
  EntityManager,
  type EntityMetadata,
  type EntityProperty,
  EventType,
  isRaw,
  ReferenceKind,
} from '@mikro-orm/core';
import { getOrCreate, isList, readMember } from '../../../../../protocol/src/index.js';
import { hasOwnHydrator } from '../../../graph/mikro-orm/internals.js';
import { rowKeyOf } from '../../../graph/mikro-orm/keys.js';
import { hasUserType } from '../../../graph/mikro-orm/value-types.js';
import type { Key, Model, Relation } from '../../../graph/model.js';
import { isOpaque } from '../../../graph/values/value-type.js';
import type { ReadPlan } from '../../../plans/read-plan.js';
import type { Needs } from '../../../plans/write.js';
import type { Action } from '../../../rules/checks.js';
import { accessorIn } from '../../../support/prototypes.js';
import { areSameColumns, holdsLink, primaryColumns } from '../mapping.js';
import { relationsIn, restrictionsFor } from '../read/orm-filters.js';
import type { Session } from '../session.js';
import { FLUSH_EVENTS, isSubscribedTo } from '../subscribers.js';

const names = (list: string): ReadonlySet<string> => new Set(list.split(/\s+/));

const OF_AN_ENTITY =
  names(`_id name className compiledName class prototype path internal root extends collection schema
  comment properties props propertyOrder definedProperties primaryKeys simplePK versionProperty relations
  bidirectionalRelations referencingProperties selfReferencing targetKeys comparableProps trackingProps hydrateProps
  validateProps uniqueProps hasUniqueProps getterProps indexes uniques checks triggers filters orderBy repository
  repositoryClass constructorParams hooks`);

const OF_ANY_PROPERTY = `name kind type runtimeType target fieldNames columnTypes length precision scale unsigned
  collation nullable optional unique index comment hidden lazy groups serializer serializedName ignoreSchemaChanges
  default defaultRaw customType`;

const OF_A_SCALAR =
  names(`${OF_ANY_PROPERTY} primary autoincrement enum items nativeEnumName customOrder array check
  version generated formula returning`);

const OF_A_TO_ONE = `${OF_ANY_PROPERTY} entity targetMeta owner inversedBy mappedBy joinColumns ownColumns customTypes
  referencedPKs referencedTableName referencedColumnNames targetKey createForeignKeyConstraint foreignKeyName deleteRule
  updateRule deferMode cascade orphanRemoval ref eager strategy mapToPk`;

const OF_A_TO_MANY = `${OF_A_TO_ONE} pivotTable pivotEntity inverseJoinColumns fixedOrder fixedOrderColumn orderBy where
  filters userDefined persist hydrate`;

const ALLOWED: Record<string, ReadonlySet<string> | undefined> = {
  [ReferenceKind.SCALAR]: OF_A_SCALAR,
  [ReferenceKind.MANY_TO_ONE]: names(OF_A_TO_ONE),
  [ReferenceKind.ONE_TO_ONE]: names(OF_A_TO_ONE),
  [ReferenceKind.ONE_TO_MANY]: names(OF_A_TO_MANY),
  [ReferenceKind.MANY_TO_MANY]: names(OF_A_TO_MANY),
};

/** These are on unless they are `false`. */
const ON_BY_DEFAULT = names('persist hydrate trackChanges filters');

type Orm = Pick<Session, 'em' | 'mapping'>;

const ENTITY_EVENTS = Object.values(EventType).filter((event) => !/Transaction|Flush/.test(event));

const WRITE_EVENTS = [
  ...ENTITY_EVENTS.filter((event) => /Create|Update|Delete/.test(event)),
  ...FLUSH_EVENTS,
];

function isSet(name: string, value: unknown): boolean {
  if (ON_BY_DEFAULT.has(name)) return value !== undefined && value !== true;
  if (value instanceof Set || value instanceof Map) return value.size > 0;
  return isList(value) ? value.length > 0 : !!value;
}

const strangerIn = (options: object, allowed: ReadonlySet<string> | undefined) =>
  Object.entries(options).find(([name, value]) => isSet(name, value) && !allowed?.has(name))?.[0];

/** The keys that are the same text in code, in a parameter and in a result. */
const isPlainKey = ({ parts: [first, second] }: Key): boolean =>
  !second &&
  !!first &&
  /^(integer|bigint|uuid|text)$/.test(first.kind) &&
  !isOpaque(first) &&
  !('padded' in first && first.padded);

function whyNotProperty(model: Model, prop: EntityProperty): string | undefined {
  // A getter has no column. Only an answer reads it.
  if (prop.persist === false && prop.getter && !prop.setter) return undefined;
  const stranger = strangerIn(prop, ALLOWED[prop.kind]);
  if (stranger) return `has the option '${stranger}'`;
  if (hasUserType(prop)) return 'has a custom type';
  // MikroORM gives every property a setter of its own, but no getter.
  return prop.kind === ReferenceKind.SCALAR && accessorIn(model.class, prop.name)?.get
    ? 'has a getter or a setter'
    : undefined;
}

function whyNotMapping(meta: EntityMetadata, model: Model): string | undefined {
  const stranger = strangerIn(meta, OF_AN_ENTITY);
  if (stranger) return `its entity has the option '${stranger}'`;
  for (const prop of meta.props) {
    const reason = whyNotProperty(model, prop);
    if (reason) return `its property '${prop.name}' ${reason}`;
  }
  const columns = storedColumns(meta);
  if (new Set(columns).size < columns.length) return 'two of its properties share a column';
  const isPlain = (key: Key) => isPlainKey(key) && key.properties.every((name) => model.properties.has(name));
  return isPlain(model.key) && isPlain(rowKeyOf(model)) ? undefined : 'its key is not one plain column';
}

function whyNotConstructor(meta: EntityMetadata, model: Model): string | undefined {
  if (meta.constructorParams?.length || meta.class.length > 0) return 'its constructor takes values';
  const entity = model.create();
  const isLinked = ({ name }: EntityProperty) => {
    const held = readMember(entity, name) ?? null;
    return held instanceof Collection ? held.getItems(false).length > 0 : held !== null;
  };
  const hasOwnDefault = (prop: EntityProperty) => (prop.default ?? null) !== null && !isRaw(prop.default);
  return meta.relations.some((prop) => isLinked(prop) || hasOwnDefault(prop))
    ? 'a new entity starts with links'
    : undefined;
}

/** The columns that the table itself has. */
const storedColumns = ({ props }: EntityMetadata): string[] =>
  props.flatMap((prop) =>
    (prop.kind === ReferenceKind.SCALAR || holdsLink(prop)) && prop.persist !== false && !prop.formula
      ? prop.fieldNames
      : [],
  );

const known = new WeakMap<Model, Record<'mapping' | 'construction', string | undefined>>();

const hasListeners = (em: EntityManager, meta: EntityMetadata, events: readonly EventType[]) =>
  events.some((event) => em.getEventManager().hasListeners(event, meta));

/** Whether code of the user's runs when MikroORM writes an entity of this model or of a subtype. */
export function isSeenByOrm({ em, mapping }: Orm, model: Model): boolean {
  return [model, ...model.subtypes].some((member) => {
    const meta = mapping.metaOf(member);
    return (
      hasOwnManager(em) ||
      hasListeners(em, meta, WRITE_EVENTS) ||
      meta.props.some(({ onUpdate, onCreate }) => onUpdate ?? onCreate)
    );
  });
}

/** Code of the host's that takes part in a flush, and may look at the database from there. Subscribers may come at any time. */
function watcherOf(em: EntityManager, meta: EntityMetadata): string | undefined {
  if (hasOwnManager(em)) return "the ORM has an entity manager class of the host's";
  const isListenedTo = hasListeners(em, meta, ENTITY_EVENTS) || isSubscribedTo(em, FLUSH_EVENTS);
  return isListenedTo ? 'a listener of the ORM sees it' : undefined;
}

/** A driver of the host's may bring such a class too. */
const hasOwnManager = (em: EntityManager) =>
  !!em.config.get('entityManager') ||
  ['flush', 'persist', 'remove'].some(
    (name) => readMember(em, name) !== readMember(EntityManager.prototype, name),
  );

/** The column of such a link takes the text of its target's primary key as it is. */
function holdsPlainKey({ mapping }: Orm, relation: Relation): boolean {
  const { target } = relation;
  const key = primaryColumns(mapping.metaOf(target));
  return isPlainKey(rowKeyOf(target)) && areSameColumns(mapping.joinOf(relation).target, key);
}

export function needsOfOrm(
  orm: Orm,
  model: Model,
  action: Action,
  links: readonly Relation[],
): Omit<Needs, 'ownWrite'> {
  const { em, mapping } = orm;
  const meta = mapping.metaOf(model);
  const reasons = getOrCreate(known, model, () => ({
    mapping: hasOwnHydrator(em) ? 'the ORM has a hydrator of its own' : whyNotMapping(meta, model),
    construction: em.config.get('initNullableProperties')
      ? 'the ORM fills in nulls'
      : whyNotConstructor(meta, model),
  }));
  const watcher = watcherOf(em, meta);
  const link = links.find((relation) => !holdsPlainKey(orm, relation));
  return {
    entity:
      reasons.mapping ??
      (action === 'create' ? reasons.construction : undefined) ??
      watcher ??
      (link && `'${link.name}' does not hold a plain key`),
    // A flush would also store a new entity that a loaded collection of its target has taken in.
    alone:
      !!watcher || links.some(({ target }) => mapping.metaOf(target).relations.some(({ eager }) => eager)),
  };
}

/** `isFresh` reads the facts of the written table anew, since a trigger that a migration has just added would tell. */
export async function mayShare(
  session: Session,
  action: Action,
  reads: ReadPlan,
  isFresh: boolean,
): Promise<boolean> {
  const { mapping } = session;
  if ((await restrictionsFor(session, reads)).size > 0) return false;
  const { tellsOrder } = await session.factsOf(mapping.metaOf(reads.model), isFresh);
  if (tellsOrder[action]) return false;
  for (const { target } of relationsIn(reads))
    if (target.isView || !(await session.factsOf(mapping.metaOf(target))).isOrdinary) return false;
  return true;
}
