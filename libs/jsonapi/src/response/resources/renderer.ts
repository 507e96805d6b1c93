// Resource objects as JSON text. Filling in a template is several times faster than building objects to stringify.
import { Injectable } from '@nestjs/common';
import { present } from '../../../../protocol/src/index.js';
import { atOnce, Definitions, RENDER_HOOKS } from '../../definitions/definitions.js';
import { Discovery, type Provided } from '../../definitions/discovery.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { encodeId } from '../../graph/wire.js';
import type { Fieldset } from '../../plans/selection.planner.js';
import type { Compound, Node } from '../../reading/compound.js';
import type { Context } from '../../request/context.js';
import { PermissionsPlanner } from '../../rules/permissions.planner.js';
import { Settings } from '../../settings.js';
import { Slot } from '../../support/slot.js';
import { flat } from '../json.js';
import { type ILinkBuilder, Urls } from '../links.js';
import { type Hooks, resourceTemplate, type Shown, type TemplateSettings } from './resource-template.js';
import { compile } from './template.js';

type Render = (node: Node) => string;

/** A fieldset keeps one template, for the last base URL. Only a type's whole fieldset outlives a request. */
const compiled = new Slot<Fieldset, { readonly base: string; readonly fill: (shown: Shown) => string }>();

function fillFor(resource: ResourceType, fieldset: Fieldset, settings: TemplateSettings) {
  const { base } = settings.urls;
  const isShared = settings.urls.arePlain && !settings.permissionsOf;
  const known = compiled.get(fieldset);
  if (isShared && known?.base === base) return known.fill;
  const fill = compile(resourceTemplate(resource, fieldset, settings));
  if (isShared) compiled.set(fieldset, { base, fill });
  return fill;
}

const NEEDS_ENCODING = /[^\w-]/;

@Injectable()
export class Renderer {
  private linkBuilders: readonly Provided<ILinkBuilder>[] | undefined;

  constructor(
    private readonly definitions: Definitions,
    private readonly discovery: Discovery,
    private readonly settings: Settings,
    private readonly permissions: PermissionsPlanner,
  ) {}

  async urlsFor(context: Context): Promise<Urls> {
    const [provider] = (this.linkBuilders ??= this.discovery
      .withRole<'links', ILinkBuilder>('links')
      .map((entry) => entry.provider));
    const builder = provider && (await provider.get(context));
    return new Urls(
      present(context.address).base,
      this.settings.options.links?.style,
      builder && ((link) => builder.build(link, context)),
    );
  }

  /** The function that renders each node of an answer. */
  async for(context: Context, { fieldsets, byType, query }: Compound, urls: Urls): Promise<Render> {
    const { omitNullAttributes = false } = this.settings.options;
    const renderers = new Map<ResourceType, Render>();
    for (const [resource, fieldset] of fieldsets) {
      const hooks: Hooks = {};
      for (const hook of RENDER_HOOKS)
        if (this.definitions.has(resource, hook))
          hooks[hook] = await this.definitions.instances(context, resource, hook);
      if (hooks.onPrepareSerialize)
        await this.definitions.prepareSerialize(
          context,
          resource,
          [...present(byType.get(resource)).values()].map(({ row }) => row.values),
        );
      const permissionsOf = query.withPermissions
        ? await this.permissions.plan(context, resource)
        : undefined;
      const fill = fillFor(resource, fieldset, { urls, hooks, omitNullAttributes, permissionsOf });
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
    return (node) => {
      const text = present(renderers.get(node.resource))(node);
      context.budget.answer(text.length);
      return flat(text);
    };
  }
}
