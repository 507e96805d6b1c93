// Which writes the library understands without an entity in hand. Each function gives the reason why not, or nothing.
import { Injectable } from '@nestjs/common';
import { getOrCreate } from '../../../../protocol/src/index.js';
import { Definitions, type HookName, WRITE_HOOKS } from '../../definitions/definitions.js';
import type { Attribute, Relationship, ResourceType } from '../../graph/resource-type.js';
import { DecoratedRules } from '../../request/class-validator.js';
import type { ParsedBody, SentAttribute } from '../../request/body/parse-body.js';
import { Repositories } from '../../storage/repositories.js';
import { hasConverter } from './capabilities.js';
import { DeletePlanner } from './delete.planner.js';
import type { CompiledStep } from './write-plan.js';

export const STEP_KINDS: Partial<Record<string, CompiledStep['kind']>> = {
  create: 'insert',
  update: 'update',
  delete: 'delete',
};

/** A many-to-one that is just its own column. */
const isPlainLink = ({ relation, target }: Relationship) =>
  relation.heldBy === 'self' &&
  relation.joinable &&
  !(relation.toMany || relation.exclusive || relation.readOnly || relation.removesOrphan) &&
  !relation.admits &&
  !target.model.base &&
  target.model.subtypes.length === 0;

/** The version that a body sends back, if it is a plain number. */
export const isSentVersion = ({ property, can }: Attribute, { json }: SentAttribute): boolean =>
  property.isVersion && property.type.kind === 'integer' && can.view && Number.isInteger(json);

@Injectable()
export class Compilable {
  private readonly known = new Map<ResourceType, Map<string, string | undefined>>();

  constructor(
    private readonly definitions: Definitions,
    private readonly decorated: DecoratedRules,
    private readonly deletes: DeletePlanner,
    private readonly repositories: Repositories,
  ) {}

  /** What holds for every write of this kind. */
  whyNot(resource: ResourceType, kind: CompiledStep['kind']): string | undefined {
    const known = getOrCreate(this.known, resource, () => new Map());
    if (!known.has(kind)) known.set(kind, this.whyNever(resource, kind));
    // Subscribers may come at any time.
    return (
      known.get(kind) ?? this.repositories.storeOf(resource.model)?.compiler?.whyNot(resource.model, kind)
    );
  }

  whyNotWith(
    { attributes, relationships, modelState, resource }: ParsedBody,
    isNew: boolean,
  ): string | undefined {
    if (!modelState.isValid) return 'the body is not valid';
    for (const [attribute, sent] of attributes) {
      const { name, key, can, property } = attribute;
      if (!isNew && isSentVersion(attribute, sent)) continue;
      const isWritable = (isNew ? can.create : can.change) && 'value' in sent && property.source === 'stored';
      if (!isWritable || resource.model.key.properties.includes(key))
        return `'${name}' is not a plain value to set`;
      if (!isNew && hasConverter(attribute)) return `'${name}' has a converter`;
    }
    for (const [relationship, [reference]] of relationships) {
      const { name, can, relation } = relationship;
      if (!isPlainLink(relationship) || this.repositories.isReplaced(relation.target))
        return `'${name}' is not a plain many-to-one`;
      if (!can[isNew ? 'create' : 'set'] || (reference && reference.id === undefined))
        return `'${name}' cannot be set to this`;
    }
    return undefined;
  }

  private whyNever(resource: ResourceType, kind: CompiledStep['kind']): string | undefined {
    const { model, rules, schema, relationships } = resource;
    if (!this.repositories.isPlainSql(model)) return 'a repository stores it';
    if (model.base ?? model.subtypes.length > 0) return 'it is part of a hierarchy';
    // An update must know a value that `onSerialize` has masked, when it is sent back.
    const hooks: HookName[] = [
      ...WRITE_HOOKS,
      'onDeserialize',
      ...(kind === 'update' ? ['onSerialize' as const] : []),
    ];
    const hook = hooks.find((one) => this.definitions.has(resource, one));
    if (hook) return `it has the hook ${hook}`;
    if (kind === 'delete')
      return this.deletes.reachesOthers(resource) ? 'other rows may go with it' : undefined;
    if ([...model.relations.values()].some(({ keyProperty }) => keyProperty))
      return 'a plain property holds a link';
    const hiding = (['onAuthorize', 'onApplyFilter'] as const).flatMap((one) =>
      this.definitions.entries(resource, one),
    );
    if (kind === 'insert' && hiding.some(({ allowHiddenResult }) => allowHiddenResult))
      return 'its result may be hidden';
    if (schema ?? rules.length > 0) return 'a schema or a rule validates it';
    const decorated = this.decorated.propertiesOf(model.class);
    if (!this.decorated.areSelfContained(model.class) || relationships.some(({ key }) => decorated.has(key)))
      return 'a validator may look at the whole entity';
    return undefined;
  }
}
