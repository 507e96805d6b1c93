// The resource object of one type with one fieldset, as a template.
import { type Links, present } from '../../../../protocol/src/index.js';
import { type AnyDefinition, atOnce, type HookName } from '../../definitions/definitions.js';
import {
  type Attribute,
  type Field,
  type Relationship,
  resourceFor,
  type ResourceType,
} from '../../graph/resource-type.js';
import { encodeId, encodeValue } from '../../graph/wire.js';
import type { Fieldset } from '../../plans/selection.planner.js';
import { type Node, shows } from '../../reading/compound.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { RowPermissions } from '../../rules/permissions.planner.js';
import type { Row } from '../../storage/repository.js';
import { encode, hasMembers, listOf } from '../json.js';
import type { Urls } from '../links.js';
import { identifierRenderer } from './identifiers.js';
import { always, object, onlyIf, sometimes, type Template } from './template.js';

/** The definitions that override each of the hooks that render. */
export type Hooks = Partial<Record<HookName, readonly AnyDefinition[]>>;

/** One resource while it is rendered. */
export interface Shown {
  readonly node: Node;
  readonly entity: Record<string, unknown>;
  /** As it is on the wire. */
  readonly id: string;
  readonly idInUrl: string;
  readonly hooks: Hooks;
  readonly context: JsonApiContext;
}

export interface TemplateSettings {
  readonly urls: Urls;
  /** Only which hooks there are counts: a template may serve other requests, with other instances. */
  readonly hooks: Hooks;
  readonly omitNullAttributes: boolean;
  readonly permissionsOf?: (row: Row) => RowPermissions;
}

/** No id holds a NUL, so this one shows where the id goes in a link. */
const STAND_IN = '\u0000';

const ifAny = (read: (shown: Shown) => object | undefined): Template<Shown> =>
  sometimes((shown) => {
    const members = read(shown);
    return hasMembers(members) ? encode(members) : '';
  });

/** What the definitions give, each on top of those before it. */
function merged({ hooks }: Shown, hook: HookName, ask: (definition: AnyDefinition) => object | undefined) {
  return hooks[hook]?.reduce<object>(
    (all, definition) => ({ ...all, ...atOnce(definition, hook, ask(definition)) }),
    {},
  );
}

/** Plain links differ only in the id, so they are written once and cut where it goes. */
function links(urls: Urls, linksFor: (id: string, node?: Node) => Links): Template<Shown> | undefined {
  if (!urls.arePlain) return ifAny(({ id, node }) => linksFor(id, node));
  const example = linksFor(STAND_IN);
  if (!hasMembers(example)) return undefined;
  const [first = '', ...rest] = encode(example).split(encodeURIComponent(STAND_IN));
  const idInUrl = (shown: Shown) => shown.idInUrl;
  return always(first, ...rest.flatMap((text) => [idInUrl, text]));
}

function attributeValue(attribute: Attribute, { omitNullAttributes }: TemplateSettings): Template<Shown> {
  const { property } = attribute;
  if (!omitNullAttributes)
    return always(({ entity }) => encode(encodeValue(attribute, property.get(entity))));
  return sometimes(({ entity }) => {
    const value = encodeValue(attribute, property.get(entity));
    return value === null ? '' : encode(value);
  });
}

function linkage({ key, target, toMany }: Relationship): Template<Shown> {
  const identifier = identifierRenderer(target);
  if (toMany) {
    return sometimes(({ node }) => {
      const members = node.members?.get(key);
      return members ? listOf(members.rows, identifier) : '';
    });
  }
  return always(({ node }) => {
    const linked = node.row.links[key];
    return linked ? identifier(linked) : 'null';
  });
}

function relationshipObject(
  resource: ResourceType,
  relationship: Relationship,
  { urls, hooks }: TemplateSettings,
) {
  const { key, target, toMany } = relationship;
  function linksFor(id: string, node?: Node): Links {
    const linked = node?.row.links[key];
    const own = linked && resourceFor(target, linked.model);
    return {
      self: urls.relationship(resource, id, relationship),
      related: urls.related(resource, id, relationship, own ? [own, encodeId(own, linked.id)] : undefined),
    };
  }
  function meta(shown: Shown): object | undefined {
    const given = merged(shown, 'getRelationshipMeta', (one) =>
      one.getRelationshipMeta(shown.entity, key, shown.context),
    );
    const total = shown.node.members?.get(key)?.total;
    return total === undefined ? given : { ...given, total };
  }
  return object([
    ['data', linkage(relationship)],
    ['links', links(urls, linksFor)],
    ['meta', toMany || hooks.getRelationshipMeta ? ifAny(meta) : undefined],
  ]);
}

export function resourceTemplate(
  resource: ResourceType,
  fieldset: Fieldset,
  settings: TemplateSettings,
): Template<Shown> {
  const { urls, hooks, permissionsOf } = settings;
  const ownLinks = (id: string): Links => ({
    self: resource.links.resource ? urls.resource(resource, id) : undefined,
  });
  const allLinks = (shown: Shown) => ({
    ...ownLinks(shown.id),
    ...merged(shown, 'getLinks', (one) => one.getLinks(shown.entity, shown.context)),
  });
  const meta = (shown: Shown) => {
    const given = merged(shown, 'getMeta', (one) => one.getMeta(shown.entity, shown.context));
    return permissionsOf ? { ...given, permissions: permissionsOf(shown.node.row) } : given;
  };
  const { attributes, relationships, ruled } = fieldset;
  const field = ({ name, key }: Field, value: Template<Shown> | undefined) =>
    [name, value && ruled.includes(key) ? onlyIf(({ node }) => shows(node.row, key), value) : value] as const;
  return present(
    object<Shown>([
      ['type', always(encode(resource.type))],
      ['id', always(({ id }) => encode(id))],
      ['attributes', object(attributes.map((one) => field(one, attributeValue(one, settings))))],
      [
        'relationships',
        object(relationships.map((one) => field(one, relationshipObject(resource, one, settings)))),
      ],
      ['links', hooks.getLinks ? ifAny(allLinks) : links(urls, ownLinks)],
      ['meta', (hooks.getMeta ?? permissionsOf) && ifAny(meta)],
    ]),
  );
}
