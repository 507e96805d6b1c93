import { type Class, groupBy, isSubclass, present } from '../../../../protocol/src/index.js';
import type { Mistakes } from '../../errors/configuration-error.js';
import { lineageOf } from '../../support/prototypes.js';
import { Endpoints } from '../endpoints.js';
import type { GraphOptions } from '../graph-options.js';
import { type OrmSource, readOrmModels } from '../mikro-orm/read-models.js';
import { checkEntities } from '../mikro-orm/unsupported.js';
import type { Model } from '../model.js';
import { createNaming, type Naming, spellingsOf } from '../naming.js';
import { ResourceGraph } from '../resource-graph.js';
import type { ResourceRef } from '../resource-options.js';
import { classOf } from '../resource-ref.js';
import type { Field, ResourceType } from '../resource-type.js';
import { buildFields } from './build-fields.js';
import { completeModels } from './build-models.js';
import { checkResources } from './check-graph.js';
import { type Declared, declared } from './declared.js';
import { chooseDigested } from './digests.js';

type OpenResource = { -readonly [K in keyof ResourceType]: ResourceType[K] };

/** A resource without its fields and relatives, which need the other resources to exist. */
function openResource(
  { ref, options: own }: Pick<Declared, 'ref' | 'options'>,
  model: Model,
  all: GraphOptions,
  naming: Naming,
): OpenResource {
  const maxPageSize = own.maxPageSize ?? all.maxPageSize ?? 1000;
  const sharedPageSize = all.pageSize === undefined ? 10 : all.pageSize;
  const pageSize =
    own.pageSize === undefined ? sharedPageSize && Math.min(sharedPageSize, maxPageSize) : own.pageSize;
  const queryKinds = own.query ?? all.query ?? ['filter', 'sort', 'page', 'include', 'fields'];
  const link = (kind: keyof ResourceType['links']) => own.links?.[kind] ?? all.links?.[kind] ?? true;
  return {
    ref,
    type: own.type ?? naming.type(model.name),
    path: own.path ?? naming.collectionPath(model.name, own.type),
    model,
    base: undefined,
    subtypes: [],
    endpoints:
      (own.endpoints ?? all.endpoints ?? Endpoints.All) & (model.readOnly ? Endpoints.Query : Endpoints.All),
    attributes: [],
    relationships: [],
    fields: new Map(),
    fieldsByProperty: new Map(),
    relationshipsByPath: new Map(),
    clientIds: 'forbidden',
    idConverter: own.idConverter ?? all.idConverter,
    noContentIfUnchanged: own.noContentIfUnchanged ?? all.noContentIfUnchanged ?? false,
    // With no way to ask for the next page, the first has to hold everything.
    pageSize: queryKinds.includes('page') ? pageSize : null,
    maxPageSize,
    maxPageNumber: own.maxPageNumber ?? all.maxPageNumber,
    summaries: own.summaries ?? all.summaries ?? false,
    totals: own.totals ?? all.totals ?? 'exact',
    queryKinds,
    defaultInclude: [],
    links: { resource: link('resource'), document: link('document'), paging: link('paging') },
    rules: own.rules ?? [],
    schema: own.schema,
  };
}

function addFields(
  resource: OpenResource,
  fields: readonly Field[],
  { options: own }: Declared,
  all: GraphOptions,
): void {
  const relationships = fields.filter((field) => field.kind === 'relationship');
  resource.attributes = Object.freeze(fields.filter((field) => field.kind === 'attribute'));
  resource.relationships = Object.freeze(relationships);
  resource.fields = new Map(fields.map((field) => [field.name, field]));
  resource.fieldsByProperty = new Map(fields.map((field) => [field.key, field]));
  resource.relationshipsByPath = new Map([
    ...relationships.flatMap((field) => spellingsOf(field.path).map((path) => [path, field] as const)),
    ...relationships.map((field) => [field.path, field] as const),
  ]);
  const includable = relationships.filter(({ can }) => can.include).map(({ key }) => key);
  resource.defaultInclude = own.defaultInclude === 'all' ? includable : (own.defaultInclude ?? []);

  const { key } = resource.model;
  const isNoField = (name: string) =>
    !resource.fieldsByProperty.has(name) && !resource.model.relations.has(name);
  // Where fields give one part of the key and the database the rest, a client may also send it whole.
  const usual = key.given.some(isNoField)
    ? 'required'
    : !key.generated && key.properties.some(isNoField)
      ? 'allowed'
      : all.clientIds;
  resource.clientIds = own.clientIds ?? usual ?? 'forbidden';
}

/** A resource's base is the one that stands for the nearest exposed base of its model. */
function addRelatives(resources: readonly OpenResource[], graph: ResourceGraph): void {
  const nearest = (model: Model | undefined): ResourceType | undefined =>
    model && (graph.find(model.class) ?? nearest(model.base));
  const primary = resources.filter((resource) => graph.find(resource.model.class) === resource);
  for (const resource of primary) resource.base = nearest(resource.model.base);
  for (const resource of primary) {
    for (let above = resource.base; above; above = above.base)
      (above.subtypes as ResourceType[]).push(resource);
  }
}

/** Builds the graph from the declarations and the ORMs' metadata. What is wrong goes to `mistakes`. */
export function buildGraph(
  refs: readonly ResourceRef[],
  orms: readonly OrmSource[],
  options: GraphOptions,
  mistakes: Mistakes,
): ResourceGraph {
  const naming = createNaming(options.naming);
  const refsByClass = groupBy(refs, classOf);
  const declarations = refs.map((ref) =>
    declared(
      ref,
      lineageOf(classOf(ref)).flatMap((owner) => refsByClass.get(owner) ?? []),
    ),
  );
  const withOwnId = declarations.filter((declaration) => declaration.options.id !== undefined);
  const idPropertyOf = (root: Class) =>
    withOwnId.find((declaration) => isSubclass(declaration.class, root))?.options.id;

  const models = new Map(orms.toReversed().flatMap((orm) => [...readOrmModels(orm, naming, idPropertyOf)]));
  checkEntities(orms, declarations, mistakes);
  completeModels(models, declarations, mistakes);

  const built = new Map(
    declarations.map((declaration) => [
      openResource(declaration, present(models.get(declaration.class)), options, naming),
      declaration,
    ]),
  );
  const resources = [...built.keys()];
  const bare = (model: Model) => openResource({ ref: model.class, options: {} }, model, {}, naming);
  const graph = new ResourceGraph(resources, bare);
  const setting = { options, naming, mistakes, resourceOf: (ref: ResourceRef) => graph.find(ref) };
  for (const [resource, declaration] of built) {
    addFields(resource, buildFields(declaration, resource.model, setting), declaration, options);
  }
  addRelatives(resources, graph);
  chooseDigested(resources);
  checkResources(built, mistakes);
  for (const resource of resources) Object.freeze(Object.freeze(resource).subtypes);
  return graph;
}
