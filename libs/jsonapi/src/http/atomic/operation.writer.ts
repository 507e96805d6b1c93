import { Injectable } from '@nestjs/common';
import { isRecord, present } from '../../../../protocol/src/index.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { areAlike } from '../../planning/write/compiled.planner.js';
import { LinkTargets } from '../../planning/write/link-targets.js';
import type { Context } from '../../request/context.js';
import { dataOf, identityIn, WriteAnswers } from '../../response/answers/write.answers.js';
import { type AnswerPlan, Presenter } from '../../response/presenter.js';
import { Accepted } from '../../services/accepted.js';
import { Adopter } from '../../services/reading/adopter.js';
import { Services } from '../../services/services.js';
import { Writer } from '../../services/writing/writer.js';
import { Repositories, type Stored } from '../../storage/repositories.js';
import { type Compiled, CompiledWrites } from '../endpoints/compiled.writes.js';
import { parametersOf } from '../endpoints/read.endpoints.js';
import { WriteGate } from '../endpoints/write.gate.js';
import type { Parsed } from '../request.parser.js';

/** What one operation has come to. */
export interface Outcome {
  /** `,"data":...`, if its result has any. */
  readonly data?: string;
  /** For an add. `id` gives nothing where a service did not say what it made. */
  readonly added?: Readonly<{ resource: ResourceType; id: () => string | undefined }>;
}

/** The three ways to store the operations of an atomic request: one, a compiled set, or adds that share a flush. */
@Injectable()
export class OperationWriter {
  constructor(
    private readonly compiled: CompiledWrites,
    private readonly gate: WriteGate,
    private readonly targets: LinkTargets,
    private readonly services: Services,
    private readonly writer: Writer,
    private readonly repositories: Repositories,
    private readonly adopter: Adopter,
    private readonly presenter: Presenter,
    private readonly answers: WriteAnswers,
  ) {}

  async write(parsed: Parsed): Promise<Outcome> {
    const { context, body } = parsed;
    const compiled = await this.compiled.plan(parsed);
    const outcomes =
      compiled && (await this.compiled.write([compiled], (stored) => this.outcomesOf(compiled, stored)));
    if (outcomes) return present(outcomes[0]);

    await this.gate.admit(parsed);
    const { subtype: resource, operation } = context;
    const result = await this.services.run(context, parametersOf(parsed));
    const entity = isRecord(result) && !(result instanceof Accepted) ? result : undefined;
    const id = () => (entity ? identityIn(resource, entity).id : body?.id);
    const added = operation === 'create' ? { resource, id } : undefined;
    if (!entity || !(added ?? operation === 'update')) return { added };
    const { identity, content } = await this.answers.readBack(context, resource, entity, false);
    return { added, data: content?.join('') ?? (added && dataOf(resource, identity)) };
  }

  /** The operations from the first on that compile, with those that are alike in one set. */
  async setsIn(batch: readonly Parsed[]): Promise<Compiled[][]> {
    const sets: Compiled[][] = [];
    for (const parsed of batch) {
      const compiled = await this.compiled.plan(parsed);
      if (!compiled) break;
      const set = sets.at(-1);
      if (set && areAlike(present(set[0]).step, compiled.step)) set.push(compiled);
      else sets.push([compiled]);
    }
    return sets;
  }

  /** Nothing if the set has not gone through. It is then undone. */
  writeSet(set: readonly Compiled[]): Promise<Outcome[] | undefined> {
    return this.compiled.write(set, (stored) =>
      this.outcomesOf(present(set[0]), stored).catch(() => undefined),
    );
  }

  /** The same for adds that the built-in service would store one by one. */
  flushTogether(batch: readonly Parsed[]): Promise<Outcome[] | undefined> {
    const { context } = present(batch[0]);
    const { subject: resource } = context;
    const flush = async () => {
      const preloaded = await this.targets.preload(
        context,
        batch.map(({ body }) => present(body)),
      );
      for (const parsed of batch) await this.gate.admit(parsed, preloaded);
      const entities = await this.writer.save(batch.map((parsed) => parsed.context));
      const plan = await this.presenter.plan(context, resource, { defaultInclude: false });
      const rows = await this.adopter.rows(context, resource, entities, plan.select);
      return this.shown(context, plan, {
        identities: entities.map((entity) => identityIn(resource, entity)),
        rows,
      });
    };
    const database = present(this.repositories.storeOf(resource.model));
    return present(context.openTransaction).attempt(database, () => flush().catch(() => undefined));
  }

  private async outcomesOf({ step: { kind, context } }: Compiled, stored: Stored): Promise<Outcome[]> {
    if (kind === 'delete') return stored.identities.map(() => ({}));
    const plan = await this.presenter.plan(context, context.subject, { defaultInclude: false });
    return this.shown(context, plan, stored);
  }

  private async shown(context: Context, plan: AnswerPlan, { identities, rows }: Stored): Promise<Outcome[]> {
    const { resource } = plan;
    const rendered = await this.presenter.renderEach(context, plan, rows);
    return identities.map((identity) => {
      const added = context.operation === 'create' ? { resource, id: () => identity.id } : undefined;
      const text = rendered.get(identity.id);
      return { added, data: text === undefined ? added && dataOf(resource, identity) : `,"data":${text}` };
    });
  }
}
