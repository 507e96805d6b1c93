import { Injectable } from '@nestjs/common';
import { fieldRule } from '../definitions/permissions.js';
import { covers } from '../graph/endpoints.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import { type Field, type Relationship, relationshipAt, type ResourceType } from '../graph/resource-type.js';
import { isNothing } from '../plans/read-plan.js';
import type { Context } from '../request/context.js';
import type { Row } from '../storage/repository.js';
import { type Action, type Check, checksOf, otherEndOf, pivotChangeOf, type RowChange } from './checks.js';
import { Rules } from './rules.js';

/** `meta.permissions` of a resource. */
export interface RowPermissions {
  readonly update: boolean;
  readonly delete: boolean;
  /** The fields that it shows and that a PATCH cannot change, by their names on the wire. */
  readonly readOnly: readonly string[];
}

/** Tells a client what a write would allow, from the checks that the write itself would go by. */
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
    const ofField = new Map<Field, Check[] | undefined>();
    for (const field of fields) {
      const isFixed =
        field.kind === 'attribute' ? !field.can.change : await this.isFixed(context, resource, field);
      const checks = checksOf({ resource, action: 'update', fields: [field.key] });
      ofField.set(field, isFixed ? undefined : checks.filter(({ cause }) => cause !== undefined));
    }
    const ofRow = async (action: 'update' | 'delete') => {
      const change = { resource, action };
      const isOpen = covers(resource.endpoints, action) && !(await this.isHopeless(context, change, 'after'));
      return isOpen ? checksOf(change) : undefined;
    };
    const [update, remove] = [await ofRow('update'), await ofRow('delete')];

    return ({ failed }) => {
      const passes = (checks: readonly Check[] | undefined) =>
        !!checks && !checks.some(({ name }) => failed?.has(name));
      const readOnly = fields.filter(
        (field) => !failed?.has(fieldRule('view', field.key)) && !passes(ofField.get(field)),
      );
      return { update: passes(update), delete: passes(remove), readOnly: readOnly.map(({ name }) => name) };
    };
  }

  /** Whether no change of a link can succeed, whichever rows it names at the other end. */
  private async isFixed(
    context: Context,
    { model }: ResourceType,
    { can, key, relation, target }: Relationship,
  ): Promise<boolean> {
    if (!can.set || model.key.properties.includes(key)) return true;
    const { inverse, heldBy, pivot } = relation;
    const far = inverse && relationshipAt(target, inverse.name);
    if (heldBy === 'target' && far && !far.can.set) return true;
    const otherEnd = otherEndOf(relation, target);
    if (otherEnd && (await this.isHopeless(context, otherEnd))) return true;
    if (!pivot) return false;
    const isClosed = (action: Action) =>
      this.isHopeless(context, pivotChangeOf(pivot, this.graph.of(pivot.model), action));
    return (await isClosed('create')) && (await isClosed('delete'));
  }

  /** Whether a change has a check that no row can meet. With `when`, only those checks count. */
  private async isHopeless(context: Context, change: RowChange, when?: Check['when']): Promise<boolean> {
    for (const check of checksOf(change))
      if (
        (when ?? check.when) === check.when &&
        isNothing(await this.rules.allowed(context, check.resource, check.name))
      )
        return true;
    return false;
  }
}
