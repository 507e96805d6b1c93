import { Injectable } from '@nestjs/common';
import { isList, present } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import { Finder } from '../reading/finder.js';
import { notFound } from '../reading/lookup.js';
import { Summarizer } from '../reading/summarizer.js';
import { Context, type Endpoint } from '../request/context.js';
import { stepsTo } from '../request/routes.js';
import { type Answer, Documents, topLevel } from '../response/answers/documents.js';
import { type AnswerPlan, isPage, Presenter, type Primary } from '../response/presenter.js';
import { fieldForbidden } from '../rules/rules.js';
import type { Page } from '../services/contracts.js';
import { Services } from '../services/services.js';
import { idInUrl, parametersOf, type Parsed } from './operation.js';

/** Whether a service that was asked for no page has left resources out. The built-in one says `page: undefined` if it has not. */
function isPart(given: Page<object>): boolean {
  const { items, total, page } = given;
  if (!page && 'page' in given) return false;
  return total === undefined ? !!page && items.length >= page.size : total > items.length;
}

/** The four operations that read. */
@Injectable()
export class ReadOperations {
  constructor(
    private readonly services: Services,
    private readonly finder: Finder,
    private readonly summarizer: Summarizer,
    private readonly presenter: Presenter,
    private readonly documents: Documents,
  ) {}

  /** Plans the answer, and gives the function that makes it of the service's result. */
  async admit(parsed: Parsed): Promise<(result: unknown) => Promise<Answer>> {
    const { context, endpoint, id } = parsed;
    const { summary } = context.query;
    const { resource, operation, sentId, relationship } = present(endpoint);
    const isLinkage = operation === 'getRelationship';
    const plan = await this.presenter.plan(context, relationship?.target ?? resource, {
      isLinkage,
      defaultInclude: !summary,
    });
    const isCustom = !!this.services.replacementFor(resource, operation);
    context.select = isCustom ? { ...plan.select, lazyInstances: true } : plan.select;
    context.selected = relationship;
    if (relationship && !relationship.can.view) throw fieldForbidden(resource, relationship.key, undefined);
    if (relationship && isCustom) await this.finder.assertReadable(context, present(id), relationship);

    return async (result) => {
      const primary = await (summary
        ? this.summaryFor(parsed, plan, result)
        : this.presenter.rowsFor(context, plan, result));
      if (operation === 'getById' && !primary) throw notFound(resource);
      const { links, meta } = topLevel(
        context,
        plan,
        plan.urls.of(resource, ...stepsTo(present(endpoint))),
        primary,
      );
      if (relationship && isLinkage)
        links.related = plan.urls.related(resource, String(sentId), relationship);
      const etag = operation === 'getAll' || operation === 'getSecondary' ? 'exact' : 'portable';
      return this.documents.answer(
        context,
        { content: await this.presenter.render(context, plan, primary), links, meta },
        { etag, primary },
      );
    };
  }

  /** What a GET of a write's own URL gives, inside that write's transaction. */
  async answerGet(
    parent: Context,
    { resource, sentId, relationship }: Omit<Endpoint, 'operation'>,
  ): Promise<Answer> {
    const operation = relationship ? 'getRelationship' : 'getById';
    const size = relationship?.toMany && relationship.isPaged ? relationship.target.pageSize : null;
    const query = size === null ? parent.query : ({ page: { kind: 'number', size, number: 1 } } as const);
    const context = new Context({ operation, resource, query }, parent);
    const parsed = {
      context,
      endpoint: { resource, operation, sentId, relationship },
      id: idInUrl(resource, sentId),
    } as const;
    const finish = await this.admit(parsed);
    return finish(await this.services.run(context, parametersOf(parsed)));
  }

  /**
   * A service of the host's that does not hand on the built-in page untouched may add, drop or change resources.
   * It is then asked for them all, and the summary is one of those that it gives.
   */
  private async summaryFor(parsed: Parsed, plan: AnswerPlan, result: unknown): Promise<Primary> {
    const { context } = parsed;
    const { found, query } = context;
    if (found && found.result === result && isPage(found.rows) && found.rows.summary) return found.rows;

    const whole = { ...query, summary: undefined, page: undefined };
    const again = new Context({ query: whole }, context);
    const all = await this.services.run(again, parametersOf({ ...parsed, context: again }));
    const rows = await this.presenter.rowsFor(again, { ...plan, query: whole }, all);
    if (isPage(rows) && !isPart(isList(all) ? rows : (all as Page<object>)))
      return this.summarizer.of(context, plan.resource, query, rows.items);
    throw new JsonApiError('invalid-query', {
      detail: `Type '${plan.resource.type}' is read a page at a time, so it has no summary of so many resources. Narrow the filter.`,
      source: { parameter: 'summaryOf' },
    });
  }
}
