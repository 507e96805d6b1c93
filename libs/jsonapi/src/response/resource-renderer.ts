// Resource objects as JSON text. Joining strings is several times faster than building objects to stringify.
import type { JsonApiContext } from '../context/json-api-context.js';
import { type AnyDefinition, atOnce, instancesOf } from '../definitions/definitions.js';
import { type Fieldset, RENDER_HOOKS } from '../definitions/plan-selection.js';
import type { Links, Meta } from '../document/types.js';
import { type Relationship, resourceFor, type ResourceType } from '../graph/resource-type.js';
import { encodeId, encodeValue } from '../graph/wire.js';
import type { Node } from '../services/reading/compound.js';
import type { Scope } from '../services/scope.js';
import type { Identity } from '../storage/repository.js';
import { getOrCreate, present } from '../support/objects.js';
import { member, stringify } from './json.js';
import type { Urls } from './links.js';

export interface RenderOptions {
  readonly omitNullAttributes: boolean;
}

type Hooks = Partial<Record<(typeof RENDER_HOOKS)[number], readonly AnyDefinition[]>>;
type Render = (node: Node) => string;
/** The `links` member for one id, which is given on the wire and as it is in a URL. */
type LinksFor = (id: string, inUrl: string, linked?: Identity | null) => string;

const PLACEHOLDER = '\u0000';
const openings = new WeakMap<ResourceType, string>();
const openingOf = (resource: ResourceType) =>
  getOrCreate(openings, resource, () => `{"type":${JSON.stringify(resource.type)},"id":`);

export function renderIdentifier(base: ResourceType, { model, id }: Identity): string {
  const resource = resourceFor(base, model);
  return `${openingOf(resource)}${JSON.stringify(encodeId(resource, id))}}`;
}

export function renderIdentifiers(base: ResourceType, identities: readonly Identity[]): string {
  return `[${identities.map((identity) => renderIdentifier(base, identity)).join(',')}]`;
}

/** Plain links differ only in the id, so they are written once for each type and cut where the id goes. */
function linksRenderer(urls: Urls, linksOf: (id: string, linked?: Identity | null) => Links): LinksFor {
  if (!urls.arePlain) return (id, _inUrl, linked) => member('links', linksOf(id, linked));
  const [start = '', middle, end] = member('links', linksOf(PLACEHOLDER)).split(
    encodeURIComponent(PLACEHOLDER),
  );
  if (middle === undefined) return () => start;
  return end === undefined
    ? (_id, inUrl) => start + inUrl + middle
    : (_id, inUrl) => start + inUrl + middle + inUrl + end;
}

function relationshipRenderer(urls: Urls, resource: ResourceType, relationship: Relationship) {
  const { key, target, toMany } = relationship;
  const name = `,${JSON.stringify(relationship.name)}:{`;
  const onWire = ({ model, id }: Identity) => {
    const own = resourceFor(target, model);
    return [own, encodeId(own, id)] as const;
  };
  const links = linksRenderer(urls, (id, linked) => ({
    self: urls.relationship(resource, id, relationship),
    related: urls.related(resource, id, relationship, linked ? onWire(linked) : undefined),
  }));
  return ({ row, members }: Node, id: string, inUrl: string, meta: Meta | undefined): string => {
    const linked = toMany ? undefined : row.links[key];
    const found = members?.get(key);
    let data = '';
    if (!toMany) data = `"data":${linked ? renderIdentifier(target, linked) : 'null'}`;
    else if (found) data = `"data":${renderIdentifiers(target, found.rows)}`;
    const total = found?.total;
    const rest = links(id, inUrl, linked) + member('meta', total === undefined ? meta : { ...meta, total });
    if (data !== '') return `${name}${data}${rest}}`;
    return rest === '' ? '' : `${name}${rest.slice(1)}}`;
  };
}

function merged<T extends object>(
  hooks: Hooks,
  hook: keyof Hooks,
  ask: (definition: AnyDefinition) => T | undefined,
) {
  return hooks[hook]?.reduce<T | undefined>(
    (all, definition) => ({ ...all, ...atOnce(definition, hook, ask(definition)) }) as T,
    undefined,
  );
}

function resourceRenderer(
  resource: ResourceType,
  fieldset: Fieldset,
  hooks: Hooks,
  { urls, context, omitNullAttributes }: RenderOptions & { urls: Urls; context: JsonApiContext },
): Render {
  const opening = openingOf(resource);
  const attributes = fieldset.attributes.map(
    (attribute) => [`,${JSON.stringify(attribute.name)}:`, attribute] as const,
  );
  const relationships = fieldset.relationships.map(
    (one) => [one.key, relationshipRenderer(urls, resource, one)] as const,
  );
  const ownLinks = (id: string): Links => ({
    self: resource.links.resource ? urls.resource(resource, id) : undefined,
  });
  const links = linksRenderer(urls, ownLinks);

  return (node) => {
    const entity = node.row.values as Record<string, unknown>;
    for (const definition of hooks.onSerialize ?? [])
      atOnce(definition, 'onSerialize', definition.onSerialize(entity, context));
    const id = encodeId(resource, node.row.id);
    const inUrl = encodeURIComponent(id);
    let text = opening + JSON.stringify(id);

    let separator = ',"attributes":{';
    for (const [name, attribute] of attributes) {
      const value = encodeValue(attribute, attribute.property.get(entity));
      if (value === null && omitNullAttributes) continue;
      text += (separator === '' ? name : separator + name.slice(1)) + stringify(value);
      separator = '';
    }
    if (separator === '') text += '}';

    separator = ',"relationships":{';
    for (const [key, render] of relationships) {
      const meta = merged(hooks, 'getRelationshipMeta', (one) =>
        one.getRelationshipMeta(entity, key, context),
      );
      const rendered = render(node, id, inUrl, meta);
      if (rendered === '') continue;
      text += separator === '' ? rendered : separator + rendered.slice(1);
      separator = '';
    }
    if (separator === '') text += '}';

    const moreLinks = merged(hooks, 'getLinks', (definition) => definition.getLinks(entity, context));
    text += moreLinks ? member('links', { ...ownLinks(id), ...moreLinks }) : links(id, inUrl);
    return `${text}${member(
      'meta',
      merged(hooks, 'getMeta', (definition) => definition.getMeta(entity, context)),
    )}}`;
  };
}

/** The function that renders each node of an answer with these fieldsets. */
export async function createRenderer(
  { engine, context }: Scope,
  fieldsets: ReadonlyMap<ResourceType, Fieldset>,
  urls: Urls,
  { omitNullAttributes }: RenderOptions,
): Promise<Render> {
  const renderers = new Map<ResourceType, Render>();
  for (const [resource, fieldset] of fieldsets) {
    const hooks: Hooks = {};
    for (const hook of RENDER_HOOKS) {
      const entries = engine.definitions.entries(resource, hook);
      if (entries.length > 0) hooks[hook] = await instancesOf(entries, context);
    }
    renderers.set(
      resource,
      resourceRenderer(resource, fieldset, hooks, { urls, context, omitNullAttributes }),
    );
  }
  return (node) => present(renderers.get(node.resource))(node);
}
