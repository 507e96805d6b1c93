// From rows, or from what the host's code returned, to the `data` and `included` of a document.
import { includes, isList, isRecord, type Query } from '../../../../protocol/src/index.js';
import type { Relationship, ResourceType } from '../../graph/resource-type.js';
import { type IncludePlan, planIncludes } from '../../planning/read/include.planner.js';
import { IDENTITIES, type Selection } from '../../planning/read/read-plan.js';
import { resolveFilter } from '../../planning/rules/resolve-filter.js';
import { identifierRenderer } from '../../response/identifiers.js';
import { piecesOf } from '../../response/json.js';
import { createRenderer } from '../../response/resource-renderer.js';
import type { Page } from '../../services/contracts.js';
import { adopt, queryAmong } from '../../services/reading/adopt.js';
import { readCollection, type RowPage } from '../../services/reading/collection.js';
import { Compound } from '../../services/reading/compound.js';
import type { Scope } from '../../services/scope.js';
import type { Row } from '../../storage/repository.js';
import type { Exchange } from './exchange.js';
import { ResourceQuery } from './results.js';

export type Primary = RowPage | Row | null;

/** Rows that a built-in service has read under the rules already. */
export class Loaded {
  constructor(readonly primary: Primary) {}
}

export interface PresenterOptions {
  /** Off: only what the client asks for is included. */
  readonly defaultInclude?: boolean;
  /** At a relationship URL, the data are identifiers and includes start at the parent. */
  readonly linkage?: Relationship;
}

export const isPage = (primary: Primary): primary is RowPage => primary !== null && 'items' in primary;
const rowsOf = (primary: Primary) => (isPage(primary) ? primary.items : primary ? [primary] : []);

export class Presenter {
  private readonly query: Query;
  private readonly compound: Compound;
  private plans: readonly IncludePlan[] = [];

  constructor(
    private readonly exchange: Exchange,
    private readonly scope: Scope,
    readonly resource: ResourceType,
    private readonly options: PresenterOptions = {},
  ) {
    const { query } = scope.context;
    const { defaultInclude = true, linkage } = options;
    const takesDefaults = defaultInclude && !linkage && !query.include && resource.defaultInclude.length > 0;
    this.query = takesDefaults ? { ...query, include: includes().of(...resource.defaultInclude) } : query;
    this.compound = new Compound(scope, this.query);
  }

  /** Plans the includes, so that a forbidden one is refused before anything is read. Gives what to select. */
  async plan(): Promise<Selection> {
    const { scope, resource, options, query } = this;
    const [own] = query.include ?? [];
    if (options.linkage && !own) return IDENTITIES;
    const wanted = (options.linkage ? own?.children : query.include) ?? [];
    const asksHooks = options.defaultInclude !== false || !!query.include;
    this.plans = await scope.engine.trace('plan', () =>
      planIncludes(scope.rules, resource, wanted, asksHooks),
    );
    return this.compound.selectionFor(resource);
  }

  /** The rows for a result, of which only those that exist for this request are kept. */
  async rowsFor(result: unknown, planned: Selection): Promise<Primary> {
    const { scope, resource, query } = this;
    if (result instanceof Loaded) return result.primary;
    // In a read, what code has set on an entity is shown, and that takes an instance to set it on.
    const select = scope.context.openTransaction ? planned : { links: planned.links };
    if (result === null || result === undefined) return null;
    if (result instanceof ResourceQuery) {
      const { filter, sort } = result as ResourceQuery;
      const start = { model: resource.model, resource };
      const where = filter && (await resolveFilter(filter, start, scope.rules));
      return readCollection(scope, { resource, where, natural: { sort } }, query, planned);
    }
    if (isList(result)) return queryAmong(scope, resource, result as object[], query, select);
    if (!isRecord(result))
      throw new TypeError(`A ${typeof result} cannot be sent as type '${resource.type}'.`);
    if (
      !isList(result.items) ||
      result instanceof resource.model.class ||
      resource.model.key.read(result) !== undefined
    )
      return (await adopt(scope, resource, [result], select))[0] ?? null;
    const { items, total, cursors, ...rest } = result as unknown as Page<object>;
    // A built-in service says `page: undefined` when a hook has turned paging off.
    const page = 'page' in rest ? rest.page : query.page;
    return { items: await adopt(scope, resource, items, select), page, total, cursors };
  }

  /** Each row as a resource object by itself. */
  async renderEach(rows: readonly Row[]): Promise<string[]> {
    const nodes = rows.map((row) => this.compound.add(this.resource, row));
    return nodes.map(await this.renderer());
  }

  /** `,"data":...` and, if anything is or was asked to be included, `,"included":[...]`. */
  async render(primary: Primary): Promise<string[]> {
    const { resource, compound, plans, options, scope } = this;
    const rows = rowsOf(primary);
    const showsRows = !options.linkage || !!this.query.include?.length;
    const nodes = showsRows ? [...new Set(rows.map((row) => compound.add(resource, row)))] : [];
    await compound.include(nodes, plans);
    const render = await this.renderer();

    return scope.engine.trace('render', () => {
      const shown = options.linkage ? rows.map(identifierRenderer(resource)) : nodes.map(render);
      const data = isPage(primary) ? piecesOf(shown) : [shown[0] ?? 'null'];
      if (plans.length === 0 && !scope.context.query.include) return [',"data":', ...data];
      const included = compound.nodes.slice(options.linkage ? 0 : nodes.length);
      return [',"data":', ...data, ',"included":', ...piecesOf(included.map(render))];
    });
  }

  private async renderer() {
    const { scope, compound, exchange } = this;
    await compound.complete();
    return createRenderer(scope, compound.fieldsets, exchange.urls, exchange.api);
  }
}
