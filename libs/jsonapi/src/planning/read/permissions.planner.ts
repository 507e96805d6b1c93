import { Injectable } from '@nestjs/common';
import { type Aspect, fieldRule, type RuleName } from '../../definitions/permissions.js';
import { covers } from '../../graph/endpoints.js';
import { isManyToMany } from '../../graph/model.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import {
  type Field,
  type Relationship,
  relationshipAt,
  type ResourceType,
} from '../../graph/resource-type.js';
import type { Context } from '../../request/context.js';
import type { Row } from '../../storage/repository.js';
import { Rules } from '../rules/rules.js';
import { isNothing } from './read-plan.js';

/** `meta.permissions` of a resource. */
export interface RowPermissions {
  readonly update: boolean;
  readonly delete: boolean;
  /** The fields that it shows and that a PATCH cannot change, by their names on the wire. */
  readonly readOnly: readonly string[];
}

/** Tells a client what a write would allow, from the rules that the write itself would go by. */
@Injectable()
export class PermissionsPlanner {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly rules: Rules,
  ) {}

  /** For rows of exactly this resource that were read with their tests. */
  async plan(context: Context, resource: ResourceType): Promise<(row: Row) => RowPermissions> {
    const hidden = await this.rules.hiddenFields(context, resource);
    const fields = [...resource.attributes, ...resource.relationships].filter(
      ({ key, can }) => can.view && !hidden.has(key),
    );
    const fixed = new Set<Field>();
    for (const field of fields)
      if (field.kind === 'attribute' ? !field.can.change : await this.isFixed(context, resource, field))
        fixed.add(field);
    const isFrozen = isNothing(await this.rules.allowed(context, resource, 'afterUpdate'));
    return ({ failed }) => {
      const allows = (action: 'update' | 'delete') =>
        covers(resource.endpoints, action) && !failed?.has(action);
      const fails = (aspect: Aspect, { key }: Field) => !!failed?.has(fieldRule(aspect, key));
      const readOnly = fields.filter(
        (field) => !fails('view', field) && (fixed.has(field) || fails('change', field)),
      );
      return {
        update: !isFrozen && allows('update'),
        delete: allows('delete'),
        readOnly: readOnly.map(({ name }) => name),
      };
    };
  }

  /** Whether no change of a link can succeed, whichever rows it names at the other end. */
  private async isFixed(
    context: Context,
    { model }: ResourceType,
    { can, key, relation, target }: Relationship,
  ): Promise<boolean> {
    if (!can.set || model.key.properties.includes(key)) return true;
    const { inverse, heldBy } = relation;
    const far = inverse && relationshipAt(target, inverse.name);
    if (heldBy === 'target' && far && !far.can.set) return true;
    const needed: RuleName[] = inverse
      ? [fieldRule('view', inverse.name), fieldRule('change', inverse.name)]
      : [];
    for (const name of heldBy === 'self' && !isManyToMany(relation)
      ? needed
      : [...needed, 'update' as const, 'afterUpdate' as const])
      if (isNothing(await this.rules.allowed(context, target, name))) return true;
    const pivot = relation.pivot && this.graph.of(relation.pivot.model);
    return (
      !!pivot &&
      isNothing(await this.rules.allowed(context, pivot, 'create')) &&
      isNothing(await this.rules.allowed(context, pivot, 'delete'))
    );
  }
}
