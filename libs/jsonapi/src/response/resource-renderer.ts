// Resource objects as JSON text. Filling in a template is several times faster than building objects to stringify.
import { present } from '../../../protocol/src/index.js';
import { atOnce, instancesOf } from '../definitions/definitions.js';
import type { ResourceType } from '../graph/resource-type.js';
import { encodeId } from '../graph/wire.js';
import { type Fieldset, RENDER_HOOKS } from '../planning/read/selection.planner.js';
import type { Node } from '../services/reading/compound.js';
import type { Scope } from '../services/scope.js';
import { Slot } from '../support/slot.js';
import type { Urls } from './links.js';
import { type Hooks, resourceTemplate, type Shown, type TemplateSettings } from './resource-template.js';
import { compile } from './template.js';

export interface RenderOptions {
  readonly omitNullAttributes: boolean;
}

type Render = (node: Node) => string;

/** A fieldset keeps one template, for the last base URL. Only a type's whole fieldset outlives a request. */
const compiled = new Slot<Fieldset, { readonly base: string; readonly fill: (shown: Shown) => string }>();

function fillFor(resource: ResourceType, fieldset: Fieldset, settings: TemplateSettings) {
  const { base, arePlain } = settings.urls;
  const known = compiled.get(fieldset);
  if (arePlain && known?.base === base) return known.fill;
  const fill = compile(resourceTemplate(resource, fieldset, settings));
  if (arePlain) compiled.set(fieldset, { base, fill });
  return fill;
}

const NEEDS_ENCODING = /[^\w-]/;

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
    const fill = fillFor(resource, fieldset, { urls, hooks, omitNullAttributes });
    const { onSerialize = [] } = hooks;
    renderers.set(resource, (node) => {
      const entity = node.row.values as Record<string, unknown>;
      for (const definition of onSerialize)
        atOnce(definition, 'onSerialize', definition.onSerialize(entity, context));
      const id = encodeId(resource, node.row.id);
      return fill({
        node,
        entity,
        id,
        idInUrl: NEEDS_ENCODING.test(id) ? encodeURIComponent(id) : id,
        hooks,
        context,
      });
    });
  }
  return (node) => present(renderers.get(node.resource))(node);
}
