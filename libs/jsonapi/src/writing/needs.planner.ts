import { Injectable } from '@nestjs/common';
import { getOrCreate } from '../../../protocol/src/index.js';
import { Definitions, WRITE_HOOKS } from '../definitions/definitions.js';
import { type Relation, rootOf } from '../graph/model.js';
import { familyOf, type ResourceType } from '../graph/resource-type.js';
import { isOwnColumn } from '../plans/locality.js';
import type { Needs } from '../plans/write.js';
import { DecoratedRules } from '../request/class-validator.js';
import { hasRulesFor } from '../request/validation.js';
import type { Action } from '../rules/checks.js';
import { Rules } from '../rules/rules.js';
import { Repositories } from '../storage/repositories.js';

/** A many-to-one that is just its own column. */
const isPlainLink = (relation: Relation) =>
  isOwnColumn({ relation }) &&
  !(relation.exclusive || relation.removesOrphan || relation.admits) &&
  !relation.target.base &&
  relation.target.subtypes.length === 0;

/** Says whether code of the user's can observe a write, and so what that write needs. It reads nothing. */
@Injectable()
export class NeedsPlanner {
  private readonly observers = new Map<ResourceType, string | null>();

  constructor(
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly decorated: DecoratedRules,
    private readonly repositories: Repositories,
  ) {}

  /** `fields` are the properties that the write names. */
  of(resource: ResourceType, action: Action, fields: readonly string[] = []): Needs {
    const { model } = resource;
    const links = fields.flatMap((name) => model.relations.get(name) ?? []);
    const observer = getOrCreate(this.observers, resource, () => this.observerOf(resource) ?? null);
    const stored = this.repositories.storeOf(model)?.plain;
    const reason = observer ?? this.whyEntity(resource, action, fields);
    const ofStorage = observer ? undefined : stored?.needsOf(model, action, links.filter(isPlainLink));
    const entity = reason ?? ofStorage?.entity;
    const isValidated = (one: ResourceType) => fields.some((name) => hasRulesFor(one, name, this.decorated));
    // A flush keeps the order of inserts only, and leaves no way to tell which row has failed a check.
    const mayShareFlush = action === 'create' && !this.rules.hidesRows(resource);
    return {
      entity,
      ownWrite: !!observer || familyOf(resource).some(isValidated),
      alone:
        !!observer ||
        !!ofStorage?.alone ||
        (!!entity && !mayShareFlush) ||
        model.subtypes.length > 0 ||
        !!model.base ||
        this.definitions.has(resource, 'onDeserialize') ||
        !links.every((link) => this.isPlain(link) && rootOf(link.target) !== model),
    };
  }

  /** Code that the library itself calls for each row. */
  private observerOf(resource: ResourceType): string | undefined {
    if (!this.repositories.isPlainSql(resource.model)) return 'a repository stores it';
    const hook = WRITE_HOOKS.find((one) => this.definitions.inFamily(resource, one));
    return hook && `it has the hook ${hook}`;
  }

  private whyEntity(resource: ResourceType, action: Action, fields: readonly string[]): string | undefined {
    const { model, schema, rules } = resource;
    if (model.base ?? model.subtypes.length > 0) return 'it is part of a hierarchy';
    if (action === 'delete') return undefined;
    if (this.definitions.has(resource, 'onDeserialize')) return 'it has the hook onDeserialize';
    if (schema ?? rules.length > 0) return 'a schema or a rule validates it';
    for (const { keyProperty } of model.relations.values())
      if (keyProperty) return 'a plain property holds a link';
    for (const name of fields) {
      const link = model.relations.get(name);
      if (link && !this.isPlain(link)) return `'${name}' is not a plain many-to-one`;
      const isKey = model.key.properties.includes(name) || !!model.primaryKey?.properties.includes(name);
      if (isKey || model.properties.get(name)?.source === 'computed')
        return `'${name}' is not a plain value to set`;
    }
    return undefined;
  }

  private isPlain(link: Relation): boolean {
    return isPlainLink(link) && this.repositories.isPlainSql(link.target);
  }
}
