import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import {
  type ErrorSource,
  type FilterNode,
  filters,
  getOrCreate,
  type MaybePromise,
} from '../../../protocol/src/index.js';
import { type AnyDefinition, type DefinitionEntry, Definitions } from '../definitions/definitions.js';
import { fieldRule, readPermissions, type RuleName } from '../definitions/permissions.js';
import { JsonApiError } from '../errors/json-api-error.js';
import type { Model, Relation } from '../graph/model.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import { familyOf, type ResourceType } from '../graph/resource-type.js';
import { allOf, type Condition, type Step, type Tests } from '../plans/read-plan.js';
import type { Write } from '../plans/write.js';
import type { Context } from '../request/context.js';
import { Settings } from '../settings.js';
import { after } from '../support/after.js';
import type { Action } from './checks.js';
import { resolveFilter } from './resolve-filter.js';
import type { Guard } from './walk.js';

/** What the definitions have said for one operation. A hook is asked again only when the write in hand has moved on. */
export interface Verdicts {
  /** The write that `onAuthorize` could see. */
  readonly write: Write | undefined;
  readonly filters: Map<DefinitionEntry, Promise<FilterNode | undefined>>;
  readonly permissions: Map<DefinitionEntry, Readonly<{ model: Model; given: MaybePromise<GivenRules> }>>;
  readonly rules: Map<ResourceType, Map<RuleName, Promise<Condition | undefined>>>;
  readonly fields: Map<ResourceType, Promise<ReadonlySet<string>>>;
}

type GivenRules = ReadonlyMap<RuleName, FilterNode>;
type Link = Readonly<{ relation: Relation; target: ResourceType | undefined }>;

const NO_FIELDS: ReadonlySet<string> = new Set();
/** What `requirePermissions` wants a definition to allow. */
const REQUIRED: readonly RuleName[] = ['view', 'create', 'update', 'delete'];

const noVerdicts = ({ write }: Context): Verdicts => ({
  write,
  filters: new Map(),
  permissions: new Map(),
  rules: new Map(),
  fields: new Map(),
});

const verdictsOf = (context: Context): Verdicts => (context.verdicts ??= noVerdicts(context));

/** The writes that one operation causes go by its `onAuthorize`, so that the hook is not asked for each row. */
export function sharePermissions(parent: Context, context: Context): void {
  context.verdicts = { ...noVerdicts(context), permissions: verdictsOf(parent).permissions };
}

/** An earlier answer that was an error agrees with nothing. */
const agrees = (earlier: unknown, now: unknown) =>
  after(earlier instanceof Promise ? earlier.catch(() => agrees) : earlier, (was) =>
    after(now, (is) => isDeepStrictEqual(was, is)),
  );

const isEverything = (node: FilterNode) => node.kind === 'and' && node.terms.length === 0;

export function fieldForbidden(
  resource: ResourceType,
  key: string,
  source: ErrorSource | undefined,
): JsonApiError {
  const name = resource.fieldsByProperty.get(key)?.name ?? key;
  const detail = `The field '${name}' of type '${resource.type}' is not available to you.`;
  return new JsonApiError('field-forbidden', { detail, ...(source && { source }) });
}

/** The access rules: which rows and which fields exist for the caller of an operation. */
@Injectable()
export class Rules {
  private readonly pivots = new Map<Relation, ResourceType | null>();

  constructor(
    private readonly graph: ResourceGraph,
    private readonly definitions: Definitions,
    private readonly settings: Settings,
  ) {}

  /** Whether `onAuthorize` or `requirePermissions` has a say on a resource. */
  governs(resource: ResourceType): boolean {
    return this.definitions.inFamily(resource, 'onAuthorize') || this.requires(resource);
  }

  /** Whether some rows of a resource may be hidden. */
  hidesRows(resource: ResourceType): boolean {
    return this.definitions.inFamily(resource, 'onApplyFilter') || this.governs(resource);
  }

  /** Whether some fields of a resource may be hidden. */
  hidesFields(resource: ResourceType): boolean {
    return this.definitions.has(resource, 'onApplySparseFieldSet') || this.governs(resource);
  }

  /** Which rows exist. Nothing if all do. */
  visibility(context: Context, resource: ResourceType): MaybePromise<Condition | undefined> {
    return this.allowed(context, resource, 'view');
  }

  /** The rows that meet a rule. Nothing if all do. */
  allowed(context: Context, resource: ResourceType, name: RuleName): MaybePromise<Condition | undefined> {
    if (name === 'view' ? !this.hidesRows(resource) : this.isUnruled(context, resource, name))
      return undefined;
    const known = getOrCreate(verdictsOf(context).rules, resource, () => new Map());
    return getOrCreate(known, name, () =>
      this.rowsAllowedBy(context, resource, name, name === 'view' ? [resource] : []),
    );
  }

  /** Those of the resource's rules that are wanted and that some row may fail, for storage to run on each. */
  async tests(
    context: Context,
    resource: ResourceType,
    isWanted: (name: RuleName) => boolean,
  ): Promise<Tests | undefined> {
    if (!this.governs(resource)) return undefined;
    const names = new Set(REQUIRED);
    for (const member of familyOf(resource))
      for (const entry of this.definitions.entries(member, 'onAuthorize'))
        for (const name of (await this.permissions(context, member.model, entry)).keys()) names.add(name);
    const tests = new Map<string, Condition>();
    for (const name of names) {
      const rule =
        isWanted(name) &&
        !this.isUnruled(context, resource, name) &&
        (await this.allowed(context, resource, name));
      if (rule) tests.set(name, rule);
    }
    return tests.size > 0 ? tests : undefined;
  }

  /** The rules that judge a stored row for a write. They are run as the row is locked. */
  testsFor(context: Context, resource: ResourceType, action: Action): Promise<Tests | undefined> {
    return this.tests(
      context,
      resource,
      (name) => name === action || (action === 'update' && /^(view|change) /.test(name)),
    );
  }

  /** Asks `onAuthorize` again if the context now tells more of the write. Gives whether its rules are as they were. */
  async reviewPermissions(context: Context): Promise<boolean> {
    const { verdicts: earlier, write } = context;
    const isKnown = earlier?.write?.changes === write?.changes && earlier?.write?.stored === write?.stored;
    if (!earlier || (isKnown && !write?.links?.length)) return true;
    context.verdicts = { ...earlier, write, permissions: new Map(), rules: new Map() };
    const isSame = await this.arePermissionsAs(context, earlier);
    if (isSame) context.verdicts = { ...earlier, write };
    return isSame;
  }

  /** Asks every hook that gave `earlier` again, for this context. If all say the same, the context goes by `earlier`. */
  async reviewAll(context: Context, earlier: Verdicts): Promise<boolean> {
    context.verdicts = undefined;
    if (!(await this.arePermissionsAs(context, earlier))) return false;
    for (const [entry, node] of earlier.filters)
      if (!(await agrees(node, this.ownFilter(context, entry)))) return false;
    for (const [resource, hidden] of earlier.fields)
      if (!(await agrees(hidden, this.hiddenFields(context, resource)))) return false;
    context.verdicts = { ...earlier, write: context.write };
    return true;
  }

  /** What the result of a write must match. */
  reach(context: Context, resource: ResourceType): Promise<Condition | undefined> {
    return this.rowsAllowedBy(context, resource, 'view', [resource], true);
  }

  /** The step along a relationship, to the targets that exist and that show the link. */
  async step(context: Context, { relation, target }: Link): Promise<Step> {
    const where =
      target &&
      allOf(await this.visibility(context, target), await this.linkedBack(context, relation, target));
    const pivot = relation.heldBy === 'pivot' ? this.pivotOf(relation) : undefined;
    return { relation, where, pivot: pivot ? await this.visibility(context, pivot) : undefined };
  }

  /** The targets that show their own end of a link. From the others, this end is hidden too. */
  linkedBack(
    context: Context,
    { inverse }: Relation,
    target: ResourceType,
  ): MaybePromise<Condition | undefined> {
    return inverse && this.allowed(context, target, fieldRule('view', inverse.name));
  }

  /** What each definition says when it is asked with no filter. */
  async ownFilters(context: Context, entries: readonly DefinitionEntry[]): Promise<FilterNode[]> {
    const nodes: FilterNode[] = [];
    for (const entry of entries) {
      const node = await this.ownFilter(context, entry);
      if (node) nodes.push(node);
    }
    return nodes;
  }

  /** The properties that are gone, for rows of exactly this resource. */
  hiddenFields(context: Context, resource: ResourceType): MaybePromise<ReadonlySet<string>> {
    if (!this.definitions.has(resource, 'onApplySparseFieldSet')) return NO_FIELDS;
    return getOrCreate(verdictsOf(context).fields, resource, async () => {
      const all = [...resource.fieldsByProperty.keys()];
      const narrow = async (definition: AnyDefinition, existing: readonly string[]) => {
        const wanted = await definition.onApplySparseFieldSet(Object.freeze([...existing]), context);
        return existing.filter((key) => wanted.includes(key));
      };
      const kept = await this.definitions.apply(context, resource, 'onApplySparseFieldSet', all, narrow);
      return new Set(all.filter((key) => !kept.includes(key)));
    });
  }

  /** Whether the resource or any subtype hides a field. A query on the base would reach the subtype's rows. */
  async hides(context: Context, resource: ResourceType, key: string): Promise<boolean> {
    for (const member of familyOf(resource))
      if ((await this.hiddenFields(context, member)).has(key)) return true;
    return false;
  }

  /** The rules that hold inside a client's filter or sort. `trail` has the types whose view rules are being worked out. */
  guard(context: Context, trail: readonly ResourceType[] = []): Guard {
    return {
      graph: this.graph,
      filterFunctions: this.settings.options.filterFunctions ?? {},
      fieldFunctions: this.settings.options.fieldFunctions ?? {},
      visibility: (resource) => this.following(context, resource, trail),
      step: (relation, target) => this.step(context, { relation, target }),
      showing: (resource, key) => this.allowed(context, resource, fieldRule('view', key)),
      requireField: async (resource, key, parameter) => {
        if (
          this.definitions.inFamily(resource, 'onApplySparseFieldSet') &&
          (await this.hides(context, resource, key))
        )
          throw fieldForbidden(resource, key, { parameter });
      },
    };
  }

  resolve(context: Context, resource: ResourceType, filter: FilterNode): Promise<Condition> {
    return resolveFilter(filter, { model: resource.model, resource }, this.guard(context));
  }

  /** Whether it is known already that no definition restricts a rule. Most rules of most fields have no entry. */
  private isUnruled(context: Context, resource: ResourceType, name: RuleName): boolean {
    if (this.requires(resource) && REQUIRED.includes(name)) return false;
    return familyOf(resource).every((member) =>
      this.definitions.entries(member, 'onAuthorize').every((entry) => {
        const given = context.verdicts?.permissions.get(entry)?.given;
        const node = given instanceof Map && (given as GivenRules).get(name);
        return node === undefined || (node && isEverything(node));
      }),
    );
  }

  private requires(resource: ResourceType): boolean {
    return !!this.settings.options.requirePermissions && this.graph.find(resource.ref) === resource;
  }

  private pivotOf(relation: Relation): ResourceType | null {
    return getOrCreate(
      this.pivots,
      relation,
      () => (relation.pivot && this.graph.find(relation.pivot.model.class)) ?? null,
    );
  }

  /** A view rule that another leads to is worked out anew, since to wait for one in hand could be to wait for ever. */
  private following(
    context: Context,
    resource: ResourceType,
    trail: readonly ResourceType[],
  ): MaybePromise<Condition | undefined> {
    if (trail.length === 0) return this.visibility(context, resource);
    if (!trail.includes(resource)) return this.rowsAllowedBy(context, resource, 'view', [...trail, resource]);
    const circle = [...trail.slice(trail.indexOf(resource)), resource].map(({ type }) => type).join(' -> ');
    throw new JsonApiError('internal-error', {
      detail: `The view rules follow each other in a circle: ${circle}.`,
    });
  }

  private ownFilter(context: Context, entry: DefinitionEntry): Promise<FilterNode | undefined> {
    const ask = (definition: AnyDefinition) => definition.onApplyFilter(undefined, context);
    return getOrCreate(verdictsOf(context).filters, entry, async () =>
      this.definitions.through<FilterNode | undefined>(context, [entry], 'onApplyFilter', undefined, ask),
    );
  }

  private permissions(context: Context, model: Model, entry: DefinitionEntry): MaybePromise<GivenRules> {
    const ask = (definition: AnyDefinition) => definition.onAuthorize(context);
    return getOrCreate(verdictsOf(context).permissions, entry, () => ({
      model,
      given: after(
        this.definitions.through<unknown>(context, [entry], 'onAuthorize', undefined, ask),
        (given) => readPermissions(given, model, `${entry.provider.class.name}.onAuthorize`),
      ),
    })).given;
  }

  private async arePermissionsAs(context: Context, earlier: Verdicts): Promise<boolean> {
    for (const [entry, { model, given }] of earlier.permissions)
      if (!(await agrees(given, this.permissions(context, model, entry)))) return false;
    return true;
  }

  /** What the definitions that a member of a family adds say to one rule. Each is asked by itself, so that none can undo another's. */
  private async opinions(
    context: Context,
    member: ResourceType,
    name: RuleName,
    counts: (entry: DefinitionEntry) => boolean,
  ): Promise<FilterNode[]> {
    const nodes: FilterNode[] = [];
    for (const entry of name === 'view'
      ? this.definitions.entries(member, 'onApplyFilter').filter(counts)
      : [])
      nodes.push(filters().and(...(await this.ownFilters(context, [entry]))));
    for (const entry of this.definitions.entries(member, 'onAuthorize').filter(counts)) {
      const node = (await this.permissions(context, member.model, entry)).get(name);
      if (node) nodes.push(node);
    }
    return nodes;
  }

  private async rowsAllowedBy(
    context: Context,
    resource: ResourceType,
    name: RuleName,
    trail: readonly ResourceType[],
    isResult = false,
  ): Promise<Condition | undefined> {
    const [terms, ruled]: [Condition[], ResourceType[]] = [[], []];
    for (const member of familyOf(resource)) {
      const { model, base } = member;
      const inherited =
        member === resource || !base
          ? []
          : [
              ...this.definitions.entries(base, 'onApplyFilter'),
              ...this.definitions.entries(base, 'onAuthorize'),
            ];
      const nodes = await this.opinions(
        context,
        member,
        name,
        (entry) => !inherited.includes(entry) && !(isResult && entry.allowHiddenResult),
      );
      if (nodes.length > 0) ruled.push(member);
      for (const node of nodes.filter((one) => !isEverything(one))) {
        const where = await resolveFilter(node, { model, resource: member }, this.guard(context, trail));
        const isOther: Condition = { kind: 'not', operand: { kind: 'type', model } };
        terms.push(
          member === resource ? where : { kind: 'or', terms: [isOther, { kind: 'type', model, where }] },
        );
      }
    }
    if (!isResult && this.requires(resource) && REQUIRED.includes(name) && !ruled.includes(resource))
      terms.push({ kind: 'or', terms: ruled.map(({ model }) => ({ kind: 'type', model })) });
    return allOf(...terms);
  }
}
