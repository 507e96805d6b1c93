// The models of an app: those of its ORMs, completed with what only the declarations say.
import type { Class } from '../../../../protocol/src/index.js';
import type { Mistakes } from '../../errors/configuration-error.js';
import { accessorIn, lineageOf } from '../../support/prototypes.js';
import { suggest } from '../../support/suggest.js';
import { linkSubtype, type Model, type OpenModel, type Property, type Relation } from '../model.js';
import type { AttrOptions, RelationshipConfiguration } from '../resource-options.js';
import { classOf } from '../resource-ref.js';
import { type Declared } from './declared.js';
import {
  plainForeignKey,
  plainModel,
  plainProperty,
  plainRelation,
  type PlainRelation,
} from './plain-models.js';

type Models = Map<Class, OpenModel>;

const family = (model: OpenModel) => [model, ...model.subtypes] as OpenModel[];

function addProperty(model: OpenModel, property: Property): void {
  for (const member of family(model)) member.properties.set(property.name, property);
}

function declareProperty(model: OpenModel, name: string, options: AttrOptions, mistakes: Mistakes): void {
  const place = `${model.name}.${name}`;
  if (model.relations.has(name)) {
    mistakes.add(place, 'is a relationship but is exposed as an attribute', 'Use @HasOne() or @HasMany()');
  } else if (model.orm !== undefined && !accessorIn(model.class, name)?.get) {
    const hint = suggest(name, model.properties.keys());
    mistakes.add(
      place,
      'is not mapped by the ORM',
      `Add @Property(), or make it a getter${hint && `.${hint.slice(0, -1)}`}`,
    );
  } else {
    const property = plainProperty(model, name, options);
    if (property) addProperty(model, property);
    else mistakes.add(place, 'has no known type', "Name it, as in @Attr({ type: 'text' })");
  }
}

function foreignKeyOf(model: OpenModel, name: string, target: Model, options: RelationshipConfiguration) {
  if (options.toMany || options.inverse !== undefined) return undefined;
  const mapped = model.properties.get(options.foreignKey ?? name);
  if (mapped ?? model.orm !== undefined) return mapped;
  if (options.foreignKey === undefined) return undefined;
  const property = plainForeignKey(model, options.foreignKey, target, options.nullable ?? true);
  if (property) addProperty(model, property);
  return property;
}

function declareRelation(
  models: Models,
  model: OpenModel,
  name: string,
  options: RelationshipConfiguration,
  mistakes: Mistakes,
) {
  const place = `${model.name}.${name}`;
  const targetClass = options.target && classOf(options.target());
  const target = targetClass && models.get(targetClass);
  if (!target) {
    const problem = targetClass
      ? `leads to ${targetClass.name}, which is not a resource`
      : 'is not a relationship that the ORM maps with join columns';
    const remedy = targetClass
      ? "List it in 'resources'"
      : 'Map it, or name its target, as in @HasOne(() => Target)';
    mistakes.add(place, problem, remedy);
    return undefined;
  }
  const foreignKey = foreignKeyOf(model, name, target, options);
  if (model.orm !== undefined && !foreignKey && options.inverse === undefined) {
    const remedy =
      "Name the property with the target's id in 'foreignKey', or the target's relationship in 'inverse'";
    mistakes.add(place, 'has no column to hold it', remedy);
    return undefined;
  }
  if (foreignKey && target.key.parts.length > 1) {
    mistakes.add(
      place,
      `cannot hold the composite key of ${target.name} in one property`,
      'Map it with @ManyToOne()',
    );
    return undefined;
  }
  const holder = options.inverse === undefined ? model : target;
  const relation = Object.assign(plainRelation(model, name, target, options, foreignKey), {
    readOnly: holder.isView,
  });
  for (const member of family(model)) member.relations.set(name, relation);
  return relation;
}

function pairEnds(
  relation: PlainRelation,
  inverseName: string,
  plain: ReadonlySet<Relation>,
  mistakes: Mistakes,
): void {
  const holder = relation.target.relations.get(inverseName);
  if (holder?.heldBy !== 'self') {
    const problem = `names the inverse '${inverseName}', which holds no link in ${relation.target.name}`;
    mistakes.add(
      `${relation.model.name}.${relation.name}`,
      problem,
      "Name a relationship there that has no 'inverse' of its own",
    );
    return;
  }
  relation.inverse = holder;
  relation.exclusive = !relation.toMany;
  if (plain.has(holder)) Object.assign(holder, { inverse: relation, exclusive: relation.exclusive });
}

/** Adds to `models` the classes with no ORM, the getters, and the links that no ORM maps. */
export function completeModels(models: Models, declarations: readonly Declared[], mistakes: Mistakes): void {
  const basesFirst = declarations.toSorted((a, b) => lineageOf(a.class).length - lineageOf(b.class).length);
  for (const declaration of basesFirst) {
    if (models.has(declaration.class)) continue;
    const base = lineageOf(declaration.class)
      .map((ancestor) => models.get(ancestor))
      .findLast((model) => model && model.orm === undefined);
    const model = plainModel(declaration, mistakes);
    if (base) linkSubtype(Object.assign(model, { key: base.key }), base);
    models.set(declaration.class, model);
  }

  const plain = new Map<PlainRelation, string | undefined>();
  for (const { class: owner, attributes, relationships } of basesFirst) {
    const model = models.get(owner) as OpenModel;
    for (const [name, options] of attributes) {
      if (options && !model.properties.has(name)) declareProperty(model, name, options, mistakes);
    }
    for (const [name, options] of relationships) {
      const relation =
        options && !model.relations.has(name) && declareRelation(models, model, name, options, mistakes);
      if (relation) plain.set(relation, options.inverse);
    }
  }
  const plainRelations = new Set(plain.keys());
  for (const [relation, inverse] of plain)
    if (inverse !== undefined) pairEnds(relation, inverse, plainRelations, mistakes);
}
