// The providers of one app, by the stage of a request that they serve.
import { MikroORM } from '@mikro-orm/core';
import type { Provider } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import type { Class } from '../../protocol/src/index.js';
import { checkNaming, checkOptions } from './check-options.js';
import { Definitions } from './definitions/definitions.js';
import { Discovery } from './definitions/discovery.js';
import { Mistakes } from './errors/configuration-error.js';
import { buildGraph } from './graph/build/build-graph.js';
import { decoratedResources } from './graph/decorators.js';
import type { OrmSource } from './graph/mikro-orm/read-models.js';
import { ResourceGraph } from './graph/resource-graph.js';
import { classOf, identityOf } from './graph/resource-ref.js';
import { Fallbacks } from './http/adapters/fallbacks.js';
import { Guards } from './http/guards.js';
import { JsonApiInterceptor } from './http/json-api.interceptor.js';
import { RequestParser } from './http/request.parser.js';
import { generated } from './http/routing/generated.js';
import { controllersOf } from './http/routing/host-routes.js';
import { joinPaths } from './http/routing/mount.js';
import { Routing } from './http/routing/routing.js';
import { Sender } from './http/sender.js';
import { AtomicRunner } from './operations/atomic/atomic.runner.js';
import { HandlerOperations } from './operations/handler.operations.js';
import { HomeOperation } from './operations/home.operation.js';
import { Idempotency } from './operations/idempotency.js';
import { OperationGuards } from './operations/operation.js';
import { OperationLocker } from './operations/operation.locker.js';
import { Preconditions } from './operations/preconditions.js';
import { ReadOperations } from './operations/read.operations.js';
import { WriteOperations } from './operations/write.operations.js';
import type { JsonApiOptions, JsonApiStaticOptions } from './options.js';
import { CollectionPlanner } from './plans/collection.planner.js';
import { IncludePlanner } from './plans/include.planner.js';
import { SelectionPlanner } from './plans/selection.planner.js';
import { SummaryPlanner } from './plans/summary.planner.js';
import { Adopter } from './reading/adopter.js';
import { Finder } from './reading/finder.js';
import { GetterLoader } from './reading/getter.loader.js';
import { Includer } from './reading/includer.js';
import { Lookup } from './reading/lookup.js';
import { Pager } from './reading/pager.js';
import { Summarizer } from './reading/summarizer.js';
import { DecoratedRules, loadDecoratedRules } from './request/class-validator.js';
import { Documents } from './response/answers/documents.js';
import { HandlerAnswers } from './response/answers/handler.answers.js';
import { WriteAnswers } from './response/answers/write.answers.js';
import { Presenter } from './response/presenter.js';
import { Renderer } from './response/resources/renderer.js';
import { PermissionsPlanner } from './rules/permissions.planner.js';
import { Rules } from './rules/rules.js';
import { Contexts } from './services/contexts.js';
import { Services } from './services/services.js';
import { Settings } from './settings.js';
import { OrmDatabase } from './storage/mikro-orm/database.js';
import { Reader } from './storage/reader.js';
import { Databases, Repositories } from './storage/repositories.js';
import { loadTracer, Tracer } from './support/tracer.js';
import { Admission } from './writing/admission.js';
import { Capabilities } from './writing/capabilities.js';
import { Checker } from './writing/checker.js';
import { DeletePlanner } from './writing/delete.planner.js';
import { Deleter } from './writing/deleter.js';
import { EntitySaver } from './writing/entity.saver.js';
import { LinkTargets } from './writing/link-targets.js';
import { LinkPlanner } from './writing/link.planner.js';
import { Locker } from './writing/locker.js';
import { NeedsPlanner } from './writing/needs.planner.js';
import { OtherEndPlanner } from './writing/other-end.planner.js';
import { PivotPlanner } from './writing/pivot.planner.js';
import { PlainSaver } from './writing/plain.saver.js';
import { Referee } from './writing/referee.js';
import { Rehearsal } from './writing/rehearsal.js';
import { SetPlanner } from './writing/sets.js';
import { Validator } from './writing/validator.js';
import { WriteHooks } from './writing/write-hooks.js';
import { WritePlanner } from './writing/write.planner.js';
import { Writer } from './writing/writer.js';

export const OPTIONS = Symbol('JSON:API options');
const ORMS = Symbol('JSON:API ORM contexts');

const STAGES = {
  parse: [Routing, Fallbacks, RequestParser, JsonApiInterceptor],
  operate: [
    Idempotency,
    Preconditions,
    OperationLocker,
    ReadOperations,
    WriteOperations,
    HandlerOperations,
    HomeOperation,
    AtomicRunner,
  ],
  plan: [
    Discovery,
    Definitions,
    Rules,
    CollectionPlanner,
    IncludePlanner,
    SelectionPlanner,
    SummaryPlanner,
    PermissionsPlanner,
  ],
  read: [
    Services,
    Contexts,
    Finder,
    Lookup,
    GetterLoader,
    Pager,
    Summarizer,
    Adopter,
    Includer,
    Reader,
    Repositories,
  ],
  write: [
    Writer,
    Referee,
    Rehearsal,
    NeedsPlanner,
    SetPlanner,
    Locker,
    Admission,
    Capabilities,
    LinkTargets,
    Checker,
    Validator,
    WritePlanner,
    LinkPlanner,
    OtherEndPlanner,
    PivotPlanner,
    DeletePlanner,
    EntitySaver,
    PlainSaver,
    Deleter,
    WriteHooks,
  ],
  render: [Presenter, Renderer, Documents, WriteAnswers, HandlerAnswers, Sender],
};

/** The resources that are listed, and with `takesAll` the decorated entities of this app's ORMs. */
function chooseResources(
  modules: ModulesContainer,
  takesAll: boolean,
  orms: readonly OrmSource[],
  mistakes: Mistakes,
) {
  const controllers = controllersOf(modules).filter(({ controller }) => generated.has(controller));
  const served = controllers.flatMap(({ controller }) => generated.get(controller) ?? []);
  const roots = controllers.length - served.length;
  if (roots > 1)
    mistakes.add(
      'JsonApiModule.forRoot()',
      `is imported ${roots} times`,
      'Import it once, and use forFeature() elsewhere',
    );
  const isEntity = (owner: Class) =>
    orms.some(({ orm }) => orm.getMetadata().find(owner as never)?.class === owner);
  const listed = served.filter(({ isListed }) => isListed).map(({ ref }) => ref);
  const viewed = new Set(listed.map(classOf));
  const found = takesAll ? decoratedResources().filter((owner) => isEntity(owner) && !viewed.has(owner)) : [];
  for (const late of found.filter((owner) => !served.some(({ ref }) => ref === owner)))
    mistakes.add(
      late.name,
      'was loaded after JsonApiModule.forRoot() ran',
      "Import it earlier, or list it in 'resources'",
    );
  return [...new Map([...found, ...listed].map((ref) => [identityOf(ref), ref])).values()];
}

/** A mistake in the options or the resources stops start-up here, before any provider of the host's is looked at. */
function checkedGraph(
  options: JsonApiOptions,
  orms: readonly OrmSource[],
  modules: ModulesContainer,
  takesAll: boolean,
): ResourceGraph {
  const mistakes = new Mistakes();
  checkOptions(options, mistakes);
  const refs = chooseResources(modules, takesAll, orms, mistakes);
  const graph = buildGraph(
    refs,
    orms,
    { ...options, naming: checkNaming(options.naming, mistakes) },
    mistakes,
  );
  const { operations = 'operations' } = options;
  for (const { model, path } of graph.resources)
    if (operations !== false && joinPaths(path) === joinPaths(operations))
      mistakes.add(
        model.name,
        `has the path '${path}' of the atomic endpoint`,
        "Set its 'path', or the module's option 'operations'",
      );
  mistakes.throwIfAny();
  return graph;
}

export function providersFor({ resources, ormContexts = [] }: JsonApiStaticOptions): Provider[] {
  return [
    {
      provide: ORMS,
      // The tokens that `@mikro-orm/nestjs` gives its contexts.
      inject: [{ token: MikroORM, optional: true }, ...ormContexts.map((name) => `${name}_MikroORM`)],
      useFactory: (...found: (MikroORM | undefined)[]) =>
        found.flatMap((orm, index) => (orm ? { name: ormContexts[index - 1] ?? '', orm } : [])),
    },
    {
      provide: ResourceGraph,
      inject: [OPTIONS, ORMS, ModulesContainer],
      useFactory: (options: JsonApiOptions, orms: OrmSource[], modules: ModulesContainer) =>
        checkedGraph(options, orms, modules, !resources),
    },
    // Options are used only once the graph has checked them.
    {
      provide: Settings,
      inject: [OPTIONS, ResourceGraph],
      useFactory: (options: JsonApiOptions) => new Settings(options),
    },
    { provide: Tracer, inject: [ResourceGraph], useFactory: loadTracer },
    { provide: DecoratedRules, inject: [ResourceGraph], useFactory: loadDecoratedRules },
    {
      provide: Databases,
      inject: [ORMS, Settings, Tracer, ModuleRef],
      useFactory: (orms: OrmSource[], settings: Settings, tracer: Tracer, modules: ModuleRef) =>
        new Databases(
          orms.map((source) => [source.name, new OrmDatabase(source, settings, tracer, modules)]),
        ),
    },
    { provide: OperationGuards, useClass: Guards },
    Mistakes,
    ...Object.values(STAGES).flat(),
  ];
}
