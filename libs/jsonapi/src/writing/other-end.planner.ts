import { Injectable } from '@nestjs/common';
import { present } from '../../../protocol/src/index.js';
import { at, JsonApiError } from '../errors/json-api-error.js';
import type { Relation } from '../graph/model.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import { resourceFor, type ResourceType } from '../graph/resource-type.js';
import {
  allOf,
  type Condition,
  IDENTITIES,
  INSTANCES,
  linksTo,
  membersOf,
  type Selection,
  theseRows,
} from '../plans/read-plan.js';
import {
  type DueCheck,
  type LinkChange,
  nested,
  type NestedStep,
  type PlannedRow,
  type WritePlan,
} from '../plans/write-plan.js';
import type { Write } from '../plans/write.js';
import type { Context } from '../request/context.js';
import { fieldForbidden, Rules } from '../rules/rules.js';
import { Reader } from '../storage/reader.js';
import type { Row } from '../storage/repository.js';
import { assertOffered, asTarget, type Caused, causedBy, isStoredRow, operationFor } from './caused.js';
import { Checker } from './checker.js';
import { targetMissing } from './link-targets.js';
import { NeedsPlanner } from './needs.planner.js';

/** The steps for rows that hold a link which another row's write changes. Each is locked, and judged only then. */
@Injectable()
export class OtherEndPlanner {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly rules: Rules,
    private readonly reader: Reader,
    private readonly needs: NeedsPlanner,
    private readonly checker: Checker,
  ) {}

  /** Only one row may hold the target of a one-to-one, so the one that does must let go. */
  async freeing({ write }: PlannedRow, { relation, target, added }: LinkChange): Promise<NestedStep[]> {
    const { context, stored } = write;
    const taken = added.filter(isStoredRow);
    let { resource } = write;
    // Where the link is the key, no holder can let go: the id is taken.
    if (!relation.exclusive || taken.length === 0 || resource.model.key.properties.includes(relation.name))
      return [];
    while (resource.base?.model.relations.has(relation.name)) resource = resource.base;
    const holds = linksTo(relation, taken);
    const others = stored && ({ kind: 'not', operand: theseRows([stored]) } as const);
    const links = [await this.rules.step(context, { relation, target })];
    const rows = await this.lock(context, resource, allOf(holds, others), { links });
    const caused = {
      cause: relation,
      resource,
      operation: 'update',
      values: { [relation.name]: null },
    } as const;
    return nested(await this.writesOf(write, relation, rows, caused), holds);
  }

  /** A row that has moved away or out of sight meanwhile is left alone. */
  async unlinking(
    row: PlannedRow,
    { relation: cause, target: resource, removed }: LinkChange,
  ): Promise<Pick<WritePlan, 'after' | 'due'>> {
    const { write, entity } = row;
    const { context, stored } = write;
    if (!stored || removed.length === 0) return { after: [], due: [] };
    const relation = present(cause.inverse);
    const rule = membersOf(cause, [stored]);
    const isSet =
      cause.toMany &&
      relation.joinable &&
      !relation.pivot &&
      !this.needs.of(resource, 'update', [relation.name]).ownWrite;
    const found = await this.lock(
      context,
      resource,
      allOf(theseRows(removed), rule),
      isSet ? IDENTITIES : INSTANCES,
    );
    const rows = found.map((one) => ({ ...one, links: { [relation.name]: stored } }));
    const values = { [relation.name]: relation.toMany ? [entity] : null };
    const caused = {
      cause,
      resource,
      operation: operationFor(relation, 'remove'),
      values,
      targets: new Map([asTarget(row)]),
    };
    if (!isSet) return { after: nested(await this.writesOf(write, relation, rows, caused), rule), due: [] };

    const due = await this.check(write, relation, rows, caused);
    for (const model of new Set(rows.map((one) => one.model)))
      assertOffered(write, { ...caused, resource: resourceFor(resource, model) });
    const pairs = rows.map((one) => [one, stored] as const);
    return { after: [{ kind: 'unlink', context, resource, relation, pairs }], due };
  }

  /** A row that has gone out of sight meanwhile is as missing as any other target. */
  async linking(
    row: PlannedRow,
    { relation: cause, target: resource, added, isChosen }: LinkChange,
  ): Promise<NestedStep[]> {
    if (added.length === 0) return [];
    const { write, entity } = row;
    const { context } = write;
    const relation = present(cause.inverse);
    const target = this.graph.targetOf(resource, relation);
    const links = relation.toMany ? [] : [await this.rules.step(context, { relation, target })];
    const found = await this.lock(context, resource, theseRows(added), { links }, isChosen);
    if (found.length < added.length)
      throw new JsonApiError(targetMissing(resource, write.changes?.pointerTo(cause.name)));
    const rows = relation.toMany ? found.map((one) => ({ ...one, links: { [relation.name]: null } })) : found;
    const values = { [relation.name]: relation.toMany ? [entity] : entity };
    const caused = {
      cause,
      resource,
      operation: operationFor(relation, 'add'),
      values,
      targets: new Map([asTarget(row)]),
    };
    return nested(await this.writesOf(write, relation, rows, caused));
  }

  /** The target that a one-to-one with `orphanRemoval` lets go of, unless the request has a use for it. */
  async orphans(
    { write, entity, links }: PlannedRow,
    { relation, target: resource, added, removed }: LinkChange,
  ): Promise<NestedStep[]> {
    if (!relation.removesOrphan || removed.length === 0 || (write.cause && added.length === 0)) return [];
    const wanted = new Set([entity, ...links.flatMap(({ targets }) => targets.map(({ values }) => values))]);
    const found = await this.lock(write.context, resource, theseRows(removed), INSTANCES, false, 'delete');
    const rows = found.filter(({ values }) => !wanted.has(values));
    await this.checker.checkOthers(write, { resource, action: 'delete' }, rows, relation.name);
    return nested(
      rows.map((stored) => causedBy(write, { cause: relation, resource, operation: 'delete', stored })),
    );
  }

  private async lock(
    context: Context,
    resource: ResourceType,
    where: Condition | undefined,
    select: Selection,
    isTrusted = false,
    use: 'update' | 'delete' = 'update',
  ) {
    const rule = isTrusted ? undefined : await this.rules.visibility(context, resource);
    const tests = await this.rules.testsFor(context, resource, use);
    const plan = { model: resource.model, select: { ...select, tests }, where: allOf(where, rule), use };
    return (await this.reader.find(context, plan)).rows;
  }

  /** For rows whose link `relation` changes. They are judged now, so that a refusal comes before any write. */
  private async check(
    write: Write,
    { name }: Relation,
    rows: readonly Row[],
    { resource, cause }: Caused,
  ): Promise<DueCheck[]> {
    const due = await this.checker.checkOthers(
      write,
      { resource, action: 'update', fields: [name] },
      rows,
      cause.name,
    );
    for (const subtype of new Set(rows.map(({ model }) => resourceFor(resource, model))))
      if ((await this.rules.hiddenFields(write.context, subtype)).has(name))
        throw fieldForbidden(subtype, name, at(write.changes?.pointerTo(cause.name)).source);
    return due;
  }

  private async writesOf(
    write: Write,
    relation: Relation,
    rows: readonly Row[],
    caused: Caused,
  ): Promise<Write[]> {
    await this.check(write, relation, rows, caused);
    return rows.map((stored) => causedBy(write, { ...caused, stored }));
  }
}
