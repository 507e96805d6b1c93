// The attributes and relationships of one resource.
import type { Mistakes } from '../../errors/configuration-error.js';
import { isGetter } from '../../support/prototypes.js';
import type { GraphOptions } from '../graph-options.js';
import type { Model, Property, Relation } from '../model.js';
import type { Naming } from '../naming.js';
import type {
  AttrOptions,
  RelationshipConfiguration,
  RelationshipLinkOptions,
  ResourceRef,
} from '../resource-options.js';
import type { Attribute, Field, Relationship, ResourceType } from '../resource-type.js';
import { isOrdered } from '../values/value-type.js';
import type { Declared } from './declared.js';
import { convertedWithin, sharedFor } from './shared-converters.js';

export interface FieldSetting {
  readonly options: GraphOptions;
  readonly naming: Naming;
  readonly mistakes: Mistakes;
  readonly resourceOf: (ref: ResourceRef) => ResourceType | undefined;
}

const LANGUAGE = /^\w+(\.\w+)?$/;

/** The members of an embeddable, each as an attribute. */
function membersOf(model: Model, { name: start, type }: Property, own: AttrOptions, setting: FieldSetting) {
  const members = new Map<string, Attribute>();
  const inherited = { language: own.language, filter: own.filter === true || undefined };
  for (const { name, property: step } of type.kind === 'object' ? type.members : []) {
    const member = model.properties.get(`${start}.${step}`);
    if (member) members.set(name, attribute(model, member, { name, ...inherited }, setting));
  }
  return members;
}

function attribute(model: Model, property: Property, own: AttrOptions, setting: FieldSetting): Attribute {
  const { naming, mistakes } = setting;
  const { valueTypes = [] } = setting.options;
  if (own.language !== undefined && !LANGUAGE.test(own.language))
    mistakes.add(
      `${model.name}.${property.name}`,
      `has the language '${own.language}'`,
      "Name a text search configuration of PostgreSQL, such as 'english'",
    );
  const shared = sharedFor(valueTypes, property);
  const converter = own.converter ?? shared.converter;
  const view = own.view ?? true;
  const writable =
    property.source === 'stored' ||
    (property.source === 'computed' && !!(own.create ?? own.change) && !isGetter(model.class, property.name));
  const queryable = view && (property.source !== 'computed' || model.orm === undefined) && !own.requires;
  return {
    kind: 'attribute',
    name: own.name ?? naming.field(property.name),
    key: property.name,
    property,
    type: converter ? property.type : convertedWithin(valueTypes, property),
    members: converter ? new Map() : membersOf(model, property, own, setting),
    can: {
      view,
      create: writable && (own.create ?? true),
      change: writable && (own.change ?? true) && !model.key.properties.includes(property.name),
      filter: queryable && own.filter !== false,
      sort: queryable && (own.sort ?? true) && (isOrdered(property.type) || property.type.kind === 'object'),
    },
    sortsWithin: queryable && (own.sort ?? true),
    isUnmasked: own.filter === true,
    language: own.language,
    converter,
    rewriteFilter: typeof own.filter === 'function' ? own.filter : shared.filter,
    requires: own.requires ?? [],
  };
}

/** The first of `choices` that speaks of a link decides. */
function sendsLink(
  link: keyof RelationshipLinkOptions,
  choices: (boolean | RelationshipLinkOptions | undefined)[],
) {
  return (
    choices
      .map((choice) => (typeof choice === 'object' ? choice[link] : choice))
      .find((on) => on !== undefined) ?? true
  );
}

function relationship(
  declaration: Declared,
  relation: Relation,
  own: RelationshipConfiguration,
  setting: FieldSetting,
): Relationship | undefined {
  const { naming, mistakes } = setting;
  const place = `${declaration.class.name}.${relation.name}`;
  const target = setting.resourceOf(own.target?.() ?? relation.target.class);
  if (target?.model !== relation.target) {
    const problem = target
      ? `is mapped to ${relation.target.name}, not to its named target`
      : `leads to ${relation.target.name}, which is not a resource`;
    mistakes.add(
      place,
      problem,
      `Mark ${relation.target.name} with @Resource() and list it if you list resources, or do not expose the relationship`,
    );
    return undefined;
  }
  if (own.toMany !== undefined && own.toMany !== relation.toMany) {
    mistakes.add(
      place,
      `is a ${relation.toMany ? 'to-many' : 'to-one'}`,
      `Use ${relation.toMany ? '@HasMany()' : '@HasOne()'}`,
    );
  }
  if (own.dependent && !relation.toMany)
    mistakes.add(place, 'is a to-one, so it has no dependent members', "Leave the option 'dependent' out");
  if (own.change !== undefined && relation.toMany)
    mistakes.add(place, "is a to-many, which has no option 'change'", "Use 'set', 'add' and 'remove'");
  if (own.dependent && relation.target.readOnly)
    mistakes.add(place, 'has members that cannot be deleted', "Leave the option 'dependent' out");
  const name = own.name ?? naming.field(relation.name);
  const view = own.view ?? true;
  const linkChoices = [
    own.links,
    declaration.options.links?.relationship,
    setting.options.links?.relationship,
  ];
  return {
    kind: 'relationship',
    name,
    key: relation.name,
    path:
      own.path ?? naming.relationshipPath(setting.options.naming?.paths ? (own.name ?? relation.name) : name),
    relation,
    target,
    toMany: relation.toMany,
    can: {
      view,
      include: view && (own.include ?? true),
      filter: view && (own.filter ?? true),
      create: !relation.readOnly && (own.set ?? true),
      set: !relation.readOnly && (own.set ?? true) && (own.change ?? true),
      add: relation.toMany && !relation.readOnly && (own.add ?? true),
      remove: relation.toMany && !relation.readOnly && (own.remove ?? true),
    },
    isClearable: !!relation.isClearable && (own.set ?? true) && (own.change ?? true),
    links: { self: sendsLink('self', linkChoices), related: sendsLink('related', linkChoices) },
    dependent: !!own.dependent,
    alwaysLinked: relation.toMany && own.linkage === 'always',
    isPaged: own.paging ?? true,
  };
}

/** What `exposeAll` adds: mapped members that are neither hidden, the id, nor links to what is no resource. */
function conventional(model: Model, setting: FieldSetting): string[] {
  const foreignKeys = [...model.relations.values()].map(({ foreignKey }) => foreignKey);
  const isId = (name: string) => model.key.properties.length === 1 && model.key.properties[0] === name;
  return [
    ...[...model.properties.values()].filter(
      (property) => !property.name.includes('.') && !isId(property.name) && !foreignKeys.includes(property),
    ),
    ...[...model.relations.values()].filter(({ target }) => setting.resourceOf(target.class)),
  ].flatMap(({ name, hidden }) => (hidden ? [] : [name]));
}

export function buildFields(declaration: Declared, model: Model, setting: FieldSetting): Field[] {
  const { attributes, relationships } = declaration;
  const exposeAll = declaration.options.exposeAll ?? setting.options.exposeAll;
  const names = new Set([
    ...(exposeAll ? conventional(model, setting) : []),
    ...attributes.keys(),
    ...relationships.keys(),
  ]);
  return [...names].flatMap((name): Field[] => {
    const [asAttribute, asRelationship] = [attributes.get(name), relationships.get(name)];
    if (!asAttribute && !asRelationship && (asAttribute === false || asRelationship === false)) return [];
    const relation = model.relations.get(name);
    const property = model.properties.get(name);
    const field = relation
      ? relationship(declaration, relation, asRelationship || {}, setting)
      : property && attribute(model, property, asAttribute || {}, setting);
    return field ? [Object.freeze(field)] : [];
  });
}
