import { Injectable } from '@nestjs/common';
import { isRecord, present } from '../../../../protocol/src/index.js';
import { Definitions } from '../../definitions/definitions.js';
import { Lookup, notFound } from '../../planning/lookup/lookup.js';
import { INSTANCES } from '../../planning/read/read-plan.js';
import { Rules } from '../../planning/rules/rules.js';
import { Admission, modeOf, writtenBy } from '../../planning/write/admission.js';
import type { Preloaded } from '../../planning/write/link-targets.js';
import { Validator } from '../../planning/write/validator.js';
import { WritePlanner } from '../../planning/write/write.planner.js';
import { Context } from '../../request/context.js';
import { previousOf } from '../../request/diff.js';
import type { ParsedBody } from '../../request/body/parse-body.js';
import { Adopter } from '../../services/reading/adopter.js';
import { Services } from '../../services/services.js';
import { Repositories } from '../../storage/repositories.js';
import { Guards } from '../guards.js';
import type { Parsed } from '../request.parser.js';
import { assertEnabled } from '../routing/routes.js';

/** What a client's write passes before any service or handler: the row's lock, and the admission of its changes. */
@Injectable()
export class WriteGate {
  constructor(
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly lookup: Lookup,
    private readonly admission: Admission,
    private readonly planner: WritePlanner,
    private readonly validator: Validator,
    private readonly services: Services,
    private readonly adopter: Adopter,
    private readonly repositories: Repositories,
    private readonly guards: Guards,
  ) {}

  /** For one of the six operations. A subtype's flags and guards hold through its base too. */
  async admit({ context, endpoint, id, body }: Parsed, preloaded?: Preloaded): Promise<void> {
    const { operation, relationship } = present(endpoint);
    if (id !== undefined) await this.lock(context, id, body);
    const resource = writtenBy(context, body);
    if (resource !== context.subject) {
      assertEnabled(resource, operation);
      await this.guards.run(context, { ...present(endpoint), resource }, context.document);
    }
    if (!body) return;
    await (relationship
      ? this.admission.linkage(context, body)
      : this.admission.resource(context, body, id === undefined, preloaded));
    if (this.services.replacementFor(resource, operation)) await this.precheck(context, id === undefined);
    else context.isReadBack = !relationship && this.repositories.isPlainSql(resource.model);
  }

  /** For a hand-written handler. PATCH checks the fields that were sent; POST and PUT check them all. */
  async admitBody(context: Context, body: ParsedBody, method: string): Promise<void> {
    if (method !== 'POST') await this.lock(context, String(body.id), body);
    await this.admission.resource(context, body, method === 'POST');
    await this.precheck(context, method !== 'PATCH');
  }

  /** Fills in `context.stored`, or gives a 404. It stays empty if only the host's code knows where such objects are. */
  async lock(context: Context, id: string, body?: ParsedBody): Promise<void> {
    const { subject: resource, operation } = context;
    const isCustom = operation === 'custom' || this.services.replacementFor(resource, operation);
    if (!isCustom || this.repositories.hasStorage(resource.model)) {
      await this.lookup.lock(
        context,
        id,
        [...(body?.relationships.keys() ?? [])].map(({ key }) => key),
      );
    } else if (this.services.replacementFor(resource, 'getById')) {
      const found = await this.services.run(new Context({ operation: 'getById' }, context), [id]);
      [context.stored] = isRecord(found)
        ? await this.adopter.rows(context, resource, [found], INSTANCES)
        : [];
      if (!context.stored) throw notFound(resource);
    } else
      [context.stored] = await this.lookup.byIds(context, resource, [id], {
        select: INSTANCES,
        use: 'update',
      });
    context.previous ??= context.stored && previousOf(context.stored);
  }

  /** The built-in services check what they write. The host's own code gets changes that have been checked here. */
  private async precheck(context: Context, isWhole: boolean): Promise<void> {
    const { subtype: resource, stored } = context;
    const { sent, fields } = present(context.changes);
    await this.planner.judge(context);
    if (modeOf(context) !== 'set') return;
    // `onPrepareWrite` may yet fill in what is missing.
    await this.validator.checkChanges(
      context,
      isWhole && !this.definitions.has(resource, 'onPrepareWrite'),
      isWhole ? undefined : stored,
    );
    if (!sent || !stored || isWhole) return;
    // With these, `changes.applyTo` keeps the links that the caller cannot see.
    const hidden = new Map<string, readonly object[]>();
    const ruledPivots = new Set<string>();
    for (const relationship of resource.relationships.filter(({ key }) => fields.includes(key))) {
      hidden.set(relationship.key, await this.lookup.hiddenTargets(context, stored, relationship));
      if (relationship.relation.positioned && (await this.rules.step(context, relationship)).pivot)
        ruledPivots.add(relationship.key);
    }
    sent.ruledPivots = ruledPivots;
    sent.hiddenTargets = hidden;
  }
}
