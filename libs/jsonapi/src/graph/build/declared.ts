// Merges what conventions, decorators and `defineResource` say about one resource. Each yields to the next.
import type { Class } from '../../../../protocol/src/index.js';
import { lineageOf } from '../../support/prototypes.js';
import { declarationOf } from '../decorators.js';
import type {
  AttrOptions,
  IdOptions,
  RelationshipConfiguration,
  ResourceOptions,
  ResourceRef,
} from '../resource-options.js';
import { classOf, isView } from '../resource-ref.js';

export interface Declared {
  readonly ref: ResourceRef;
  readonly class: Class;
  readonly options: ResourceOptions<Record<string, unknown>>;
  readonly idType: IdOptions['type'];
  /** `false` marks a property that must stay unexposed. */
  readonly attributes: Map<string, AttrOptions | false>;
  readonly relationships: Map<string, RelationshipConfiguration | false>;
}

type Options = Declared['options'];

function overlay<T extends object>(fields: Map<string, T | false>, more: Iterable<[string, unknown]>): void {
  for (const [property, options] of more) {
    if (options === false) fields.set(property, false);
    else if (options !== undefined)
      fields.set(property, { ...(fields.get(property) as T), ...(options as T) });
  }
}

/** A subtype keeps its base's options, but not its names. Rules and Nest decorators add up. */
function extend(base: Options, own: Options): Options {
  return {
    ...base,
    type: undefined,
    path: undefined,
    ...own,
    rules: [...(base.rules ?? []), ...(own.rules ?? [])],
    decorators: [...(base.decorators ?? []), ...(own.decorators ?? [])],
  };
}

/** `listed` lets a subtype inherit what `defineResource` said about its bases. */
export function declared(ref: ResourceRef, listed: readonly ResourceRef[]): Declared {
  const owner = classOf(ref);
  const result = {
    attributes: new Map<string, AttrOptions | false>(),
    relationships: new Map<string, RelationshipConfiguration | false>(),
  };
  let options: Options = {};
  let idType: IdOptions['type'];

  for (const ancestor of lineageOf(owner)) {
    const source = ancestor === owner ? ref : primaryRef(ancestor, listed);
    const configuration = source && isView(source) ? source.configuration : undefined;
    const isIgnored = configuration?.ignoreDecorators ?? (isView(ref) && ref.configuration.ignoreDecorators);
    const decorated = isIgnored ? undefined : declarationOf(ancestor);
    const id = decorated?.id && { id: decorated.id.property };
    options = extend(options, { ...decorated?.resource, ...id, ...configuration } as Options);
    idType = configuration?.idType ?? decorated?.id?.type ?? idType;
    overlay(result.attributes, [
      ...(decorated?.attributes ?? []),
      ...Object.entries(configuration?.attributes ?? {}),
    ]);
    overlay(result.relationships, [
      ...(decorated?.relationships ?? []),
      ...Object.entries(configuration?.relationships ?? {}),
    ]);
  }
  return { ref, class: owner, options, idType, ...result };
}

/** The resource that a class stands for: the class itself if it is listed, else the first view of it. */
function primaryRef(owner: Class, listed: readonly ResourceRef[]): ResourceRef | undefined {
  const candidates = listed.filter((ref) => classOf(ref) === owner);
  return candidates.find((ref) => !isView(ref)) ?? candidates[0];
}
