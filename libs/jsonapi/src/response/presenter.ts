import { Injectable } from '@nestjs/common';
import { includes, isList, isRecord, offsetOf, type Query } from '../../../protocol/src/index.js';
import type { ResourceType } from '../graph/resource-type.js';
import { type IncludePlan, IncludePlanner } from '../plans/include.planner.js';
import { asInstances, IDENTITIES, type Selection } from '../plans/read-plan.js';
import { SelectionPlanner } from '../plans/selection.planner.js';
import { Adopter } from '../reading/adopter.js';
import { Compound } from '../reading/compound.js';
import { Includer } from '../reading/includer.js';
import { Pager, type RowPage } from '../reading/pager.js';
import type { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import type { Page } from '../services/contracts.js';
import { Settings } from '../settings.js';
import type { Row } from '../storage/repository.js';
import { Tracer } from '../support/tracer.js';
import { ResourceQuery } from './answers/results.js';
import { piecesOf } from './json.js';
import type { Urls } from './links.js';
import { identifierRenderer } from './resources/identifiers.js';
import { Renderer } from './resources/renderer.js';

export type Primary = RowPage | Row | null;

export interface PresentOptions {
  /** Off: only what the client asks for is included. */
  readonly defaultInclude?: boolean;
  /** At a relationship URL, the data are identifiers and includes start at the parent. */
  readonly isLinkage?: boolean;
}

/** What an answer shows. It is planned first, so that a forbidden include is refused before anything is read. */
export interface AnswerPlan {
  readonly resource: ResourceType;
  readonly query: Query;
  readonly includes: readonly IncludePlan[];
  readonly select: Selection;
  readonly isLinkage: boolean;
  readonly urls: Urls;
}

export const isPage = (primary: Primary): primary is RowPage => primary !== null && 'items' in primary;

export function withDefaultInclude({ defaultInclude }: ResourceType, query: Query): Query {
  return query.include || defaultInclude.length === 0
    ? query
    : { ...query, include: includes().of(...defaultInclude) };
}

/** From what a service or a handler returned, to the `data` and `included` of a document. */
@Injectable()
export class Presenter {
  constructor(
    private readonly includes: IncludePlanner,
    private readonly selections: SelectionPlanner,
    private readonly rules: Rules,
    private readonly pager: Pager,
    private readonly adopter: Adopter,
    private readonly includer: Includer,
    private readonly renderer: Renderer,
    private readonly settings: Settings,
    private readonly tracer: Tracer,
  ) {}

  async plan(
    context: Context,
    resource: ResourceType,
    { defaultInclude = true, isLinkage = false }: PresentOptions = {},
  ): Promise<AnswerPlan> {
    const query = defaultInclude && !isLinkage ? withDefaultInclude(resource, context.query) : context.query;
    const urls = await this.renderer.urlsFor(context);
    const [own] = query.include ?? [];
    if (isLinkage && !own) return { resource, query, includes: [], select: IDENTITIES, isLinkage, urls };
    const wanted = (isLinkage ? own?.children : query.include) ?? [];
    const planned = await this.tracer.span('plan', () =>
      this.includes.plan(context, resource, wanted, defaultInclude || !!query.include),
    );
    return {
      resource,
      query,
      includes: planned,
      select: await this.selections.selection(context, resource, query),
      isLinkage,
      urls,
    };
  }

  /** The rows for a result, of which only those that exist for the caller are kept. */
  async rowsFor(
    context: Context,
    { resource, query, select: planned }: AnswerPlan,
    result: unknown,
  ): Promise<Primary> {
    if (result === null || result === undefined) return null;
    const { found } = context;
    if (found?.result === result)
      return isPage(found.rows) ? { ...found.rows, total: (result as Page<object>).total } : found.rows;
    // In a read, what code has set on an entity is shown, and that takes an instance to set it on.
    const select = context.openTransaction ? planned : asInstances(planned);
    if (result instanceof ResourceQuery) {
      const { filter, sort } = result as ResourceQuery;
      const where = filter && (await this.rules.resolve(context, resource, filter));
      return this.pager.read(context, { resource, where, natural: { sort } }, query, planned);
    }
    if (isList(result)) return this.adopter.page(context, resource, result as object[], query, select);
    if (!isRecord(result))
      throw new TypeError(`A ${typeof result} cannot be sent as type '${resource.type}'.`);
    if (
      !isList(result.items) ||
      result instanceof resource.model.class ||
      resource.model.key.read(result) !== undefined
    )
      return (await this.adopter.rows(context, resource, [result], select))[0] ?? null;
    const { items, total, cursors, ...rest } = result as unknown as Page<object>;
    // A built-in service says `page: undefined` when a hook has turned paging off.
    const page = 'page' in rest ? rest.page : query.page;
    const rows = await this.adopter.rows(context, resource, items, select);
    const isWhole =
      page &&
      !('page' in rest) &&
      !('cursor' in page) &&
      items.length > page.size &&
      (total ?? items.length) === items.length;
    return isWhole
      ? { items: rows.slice(offsetOf(page), offsetOf(page) + page.size), page, total: rows.length }
      : { items: rows, page, total, cursors };
  }

  /** `,"data":...` and, if anything is or was asked to be included, `,"included":[...]`. */
  async render(context: Context, plan: AnswerPlan, primary: Primary): Promise<string[]> {
    const { resource, query, isLinkage } = plan;
    const rows = isPage(primary) ? primary.items : primary ? [primary] : [];
    const { compound, nodes, render } = await this.gather(
      context,
      plan,
      !isLinkage || query.include?.length ? rows : [],
    );
    return this.tracer.span('render', () => {
      const shown = isLinkage ? rows.map(identifierRenderer(resource)) : nodes.map(render);
      const data = isPage(primary) ? piecesOf(shown) : [shown[0] ?? 'null'];
      if (plan.includes.length === 0 && !context.query.include) return [',"data":', ...data];
      const included = compound.nodes.slice(isLinkage ? 0 : nodes.length);
      return [',"data":', ...data, ',"included":', ...piecesOf(included.map(render))];
    });
  }

  /** Each row as a resource object by itself, by its id. */
  async renderEach(context: Context, plan: AnswerPlan, rows: readonly Row[]): Promise<Map<string, string>> {
    const { nodes, render } = await this.gather(context, { ...plan, includes: [] }, rows);
    return this.tracer.span('render', () => new Map(nodes.map((node) => [node.row.id, render(node)])));
  }

  private async gather(context: Context, plan: AnswerPlan, rows: readonly Row[]) {
    const compound = new Compound(plan.query, this.settings.limits.resources);
    const nodes = [...new Set(rows.map((row) => compound.add(plan.resource, row)))];
    if (plan.includes.length > 0) await this.includer.include(context, compound, nodes, plan.includes);
    await this.includer.complete(context, compound);
    return { compound, nodes, render: await this.renderer.for(context, compound, plan.urls) };
  }
}
