import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { defineMember, present } from '../../../../protocol/src/index.js';
import { type Aspect, fieldRule, type RuleName } from '../../definitions/permissions.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { DecoratedRules } from '../../request/class-validator.js';
import type { Context } from '../../request/context.js';
import { ModelState } from '../../request/model-state.js';
import type { ParsedBody } from '../../request/body/parse-body.js';
import { validate } from '../../request/validation.js';
import { stepsIn, stepsWithin, testPaths } from '../read/plan-paths.js';
import {
  allOf,
  type Condition,
  IDENTITIES,
  isNothing,
  type Selection,
  type Step,
} from '../read/read-plan.js';
import { SelectionPlanner } from '../read/selection.planner.js';
import { Rules } from '../rules/rules.js';
import { isUnset, rulesOfEnd } from './authorizer.js';
import type { CompiledStep } from './write-plan.js';

/** Whether two steps differ only in their rows. */
export function areAlike(left: CompiledStep, right: CompiledStep): boolean {
  const areSame = (one: unknown, other: unknown) => one === other || isDeepStrictEqual(one, other);
  const areSameLists = (one: readonly unknown[], other: readonly unknown[]) =>
    one.length === other.length && one.every((item, index) => areSame(item, other[index]));
  return (
    areSameLists(left.properties, right.properties) &&
    areSameLists(left.links, right.links) &&
    areSameLists([left.rule, left.resultRule, left.select], [right.rule, right.resultRule, right.select])
  );
}

/**
 * Plans a write as one step, with no row in hand. The step asks for at least what the `Authorizer` would, and may
 * ask for more: what it does not let through takes the unit of work, which finds the exact answer.
 */
@Injectable()
export class CompiledPlanner {
  constructor(
    private readonly rules: Rules,
    private readonly selections: SelectionPlanner,
    private readonly decorated: DecoratedRules,
  ) {}

  /** For a write that is `Compilable`. Gives the step, or the reason why there is none. */
  async plan(
    context: Context,
    id: string | undefined,
    body: ParsedBody | undefined,
    shown?: Selection,
  ): Promise<CompiledStep | string> {
    const { subject, query } = context;
    const step = body
      ? await this.saving(
          context,
          id,
          body,
          shown ?? (await this.selections.selection(context, subject, query)),
        )
      : await this.deleting(context, present(id));
    if (typeof step === 'string') return step;
    const { rule, resultRule, links, select } = step;
    const conditions = [rule, resultRule, ...links.map(({ where }) => where)];
    if (conditions.some(isNothing)) return 'a rule refuses it';
    const followed = [...stepsIn(...conditions), ...stepsWithin([select.links, ...testPaths(select)])];
    return followed.every(({ relation }) => relation.joinable) ? step : 'it reaches into another store';
  }

  private async deleting(context: Context, id: string): Promise<CompiledStep> {
    const { model } = context.subject;
    const rule = await this.all(context, context.subject, ['view', 'delete']);
    const rows = [{ id, values: {}, targets: [] }];
    return { kind: 'delete', context, model, rows, properties: [], links: [], rule, select: IDENTITIES };
  }

  private async saving(
    context: Context,
    id: string | undefined,
    body: ParsedBody,
    select: Selection,
  ): Promise<CompiledStep | string> {
    const { subject: resource } = context;
    const { model } = resource;
    const isNew = id === undefined;
    const attributes = resource.attributes.filter(
      (one) => body.attributes.has(one) && !one.property.isVersion,
    );
    const relationships = resource.relationships.filter((one) => body.relationships.has(one));
    const keys = [...attributes, ...relationships].map(({ key }) => key);
    if (!isNew && keys.length === 0) return 'it sets nothing';

    const values = (
      isNew ? Reflect.construct(model.class, []) : Object.create(model.class.prototype as object)
    ) as object;
    for (const attribute of attributes)
      defineMember(values, attribute.key, body.attributes.get(attribute)?.value);
    if (isNew && body.id !== undefined) model.key.write(values, body.id);
    if (!(await this.isValid(context, body, values, keys, isNew))) return 'the body is not valid';

    const links: Step[] = [];
    for (const relationship of relationships) {
      const { relation, target, name } = relationship;
      // Such a rule also judges the target that the row lets go of, under a lock.
      if (relation.inverse && (await this.all(context, target, rulesOfEnd(relation.inverse))))
        return `a rule holds for the other end of '${name}'`;
      links.push({ relation, where: await this.rules.visibility(context, target) });
    }
    const targets = relationships.map((one) => body.relationships.get(one)?.[0]?.id ?? null);
    const properties = attributes.map(({ property }) => property);
    const rules = this.rules.hidesRows(resource) ? await this.rulesFor(context, body, isNew) : {};
    if (typeof rules === 'string') return rules;
    return {
      kind: isNew ? 'insert' : 'update',
      context,
      model,
      rows: [{ id, values, targets }],
      properties,
      links,
      rule: allOf(rules.rule, sameVersion(body)),
      resultRule: rules.resultRule,
      select,
    };
  }

  private async rulesFor(
    context: Context,
    { resource, attributes, relationships }: ParsedBody,
    isNew: boolean,
  ): Promise<Pick<CompiledStep, 'rule' | 'resultRule'> | string> {
    const sent = new Map<string, unknown>([
      ...[...attributes].map(([{ key }, { value }]) => [key, value] as const),
      ...[...relationships].map(([{ key }, references]) => [key, references] as const),
    ]);
    const ofFields = (aspect: Aspect) => [...sent.keys()].map((key) => fieldRule(aspect, key));
    if (!isNew)
      return {
        rule: await this.all(context, resource, [
          'view',
          'update',
          ...ofFields('view'),
          ...ofFields('change'),
        ]),
        resultRule: await this.all(context, resource, ['view', 'afterUpdate']),
      };

    // An insert that is undone has still drawn an id, so it asks for no more than the unit of work would.
    const names: RuleName[] = ['create', ...ofFields('view')];
    for (const [key, value] of sent) {
      const name = fieldRule('create', key);
      if ((await this.rules.allowed(context, resource, name)) && !isUnset(resource, key, value))
        names.push(name);
    }
    const creation = await this.all(context, resource, names);
    const isOwnProof = stepsIn(creation).some(({ relation: { target, pivot } }) =>
      [target, pivot?.model].includes(resource.model),
    );
    if (isOwnProof) return 'its rule looks at other rows of its own type';
    return { resultRule: allOf(creation, await this.rules.visibility(context, resource)) };
  }

  /** The rows that meet all these rules. Several names often have the same one. */
  private async all(context: Context, resource: ResourceType, names: readonly RuleName[]) {
    const terms: Condition[] = [];
    for (const name of this.rules.hidesRows(resource) ? names : []) {
      const rule = await this.rules.allowed(context, resource, name);
      if (rule && !terms.some((term) => isDeepStrictEqual(term, rule))) terms.push(rule);
    }
    return allOf(...terms);
  }

  private async isValid(
    context: Context,
    body: ParsedBody,
    entity: object,
    keys: readonly string[],
    isWhole: boolean,
  ) {
    const { resource, attributes, relationships } = body;
    const hidden = await this.rules.hiddenFields(context, resource);
    if (hidden.size > 0 && [...attributes.keys(), ...relationships.keys()].some(({ key }) => hidden.has(key)))
      return false;
    // No validator looks at a link, so only the number of its targets counts.
    const links = new Map([...relationships].map(([{ relation }, references]) => [relation, references]));
    const state = new ModelState();
    const keptTargets = () => Promise.resolve(undefined);
    await validate(
      { resource, entity, sent: new Set(keys), isWhole, hidden, links, keptTargets },
      this.decorated,
      state,
    );
    return state.isValid;
  }
}

function sameVersion({ attributes }: ParsedBody): Condition | undefined {
  for (const [{ property }, { json }] of attributes)
    if (property.isVersion)
      return { kind: 'in', operand: { kind: 'property', via: [], property }, values: [json] };
  return undefined;
}
