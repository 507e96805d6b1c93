// The first step of start-up: the resource graph, and the stores behind it.
import type { Class } from '../../../protocol/src/index.js';
import { checkNaming, checkOptions } from '../check-options.js';
import { Mistakes } from '../errors/configuration-error.js';
import { buildGraph } from '../graph/build/build-graph.js';
import { decoratedResources } from '../graph/decorators.js';
import type { OrmSource } from '../graph/mikro-orm/read-models.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf, identityOf } from '../graph/resource-ref.js';
import type { JsonApiOptions } from '../options.js';
import { loadDecoratedRules } from '../request/class-validator.js';
import { OrmDatabase } from '../storage/mikro-orm/database.js';
import { Repositories } from '../storage/repositories.js';
import { DEFAULT_LIMITS } from '../support/limits.js';
import { loadTrace } from '../tracing.js';
import { type Foundation, logger } from './assemble.js';
import { joinPaths } from './routing/mount.js';

/** The resources that a module has made controllers for. */
export interface Candidate {
  readonly ref: ResourceRef;
  /** Off for a class that is only known to be decorated. It is served if this app's ORM knows it. */
  readonly isListed: boolean;
}

function chooseResources(
  candidates: readonly Candidate[],
  takesAll: boolean,
  orms: readonly OrmSource[],
  mistakes: Mistakes,
) {
  const isEntity = (owner: Class) =>
    orms.some(({ orm }) => orm.getMetadata().find(owner as never)?.class === owner);
  const listed = candidates.filter(({ isListed }) => isListed).map(({ ref }) => ref);
  const viewed = new Set(listed.map(classOf));
  const found = takesAll ? decoratedResources().filter((owner) => isEntity(owner) && !viewed.has(owner)) : [];
  for (const late of found.filter((owner) => !candidates.some(({ ref }) => ref === owner)))
    mistakes.add(
      late.name,
      'was loaded after JsonApiModule.forRoot() ran',
      "Import it earlier, or list it in 'resources'",
    );
  return [...new Map([...found, ...listed].map((ref) => [identityOf(ref), ref])).values()];
}

export async function layFoundation(
  options: JsonApiOptions,
  candidates: readonly Candidate[],
  takesAll: boolean,
  orms: readonly OrmSource[],
): Promise<Foundation> {
  const mistakes = new Mistakes();
  checkOptions(options, mistakes);
  const refs = chooseResources(candidates, takesAll, orms, mistakes);
  const graph = buildGraph(
    refs,
    orms,
    { ...options, naming: checkNaming(options.naming, mistakes) },
    mistakes,
  );
  const { operations = 'operations' } = options;
  const isAtomic = (path: string) => operations !== false && joinPaths(path) === joinPaths(operations);
  for (const { model, path } of graph.resources.filter(({ path }) => isAtomic(path)))
    mistakes.add(
      model.name,
      `has the path '${path}' of the atomic endpoint`,
      "Set its 'path', or the module's option 'operations'",
    );
  mistakes.throwIfAny();

  const given = Object.entries(options.limits ?? {}).filter(([, value]) => value !== undefined);
  const limits = { ...DEFAULT_LIMITS, ...Object.fromEntries(given) };
  const trace = await loadTrace();
  const settings = {
    limits,
    trace,
    isolationLevel: options.isolationLevel,
    preparedStatements: options.preparedStatements ?? true,
    onStatement: options.debug
      ? (text: string, took: number) => logger.debug(`${text} [${took.toFixed(1)} ms]`)
      : undefined,
  };
  const repositories = new Repositories(
    new Map(orms.map(({ name, orm }) => [name, new OrmDatabase(orm, settings)])),
  );
  return { options, graph, repositories, limits, trace, decorated: await loadDecoratedRules() };
}
