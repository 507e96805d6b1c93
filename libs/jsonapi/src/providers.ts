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
import { AtomicRunner } from './http/atomic/atomic.runner.js';
import { Batches } from './http/atomic/batches.js';
import { OperationWriter } from './http/atomic/operation.writer.js';
import { CompiledWrites } from './http/endpoints/compiled.writes.js';
import { HandlerEndpoints } from './http/endpoints/handler.endpoints.js';
import { HomeEndpoint } from './http/endpoints/home.endpoint.js';
import { Idempotency } from './http/endpoints/idempotency.js';
import { Preconditions } from './http/endpoints/preconditions.js';
import { ReadEndpoints } from './http/endpoints/read.endpoints.js';
import { ResourceEndpoints } from './http/endpoints/resource.endpoints.js';
import { WriteGate } from './http/endpoints/write.gate.js';
import { Guards } from './http/guards.js';
import { JsonApiInterceptor } from './http/json-api.interceptor.js';
import { RequestParser } from './http/request.parser.js';
import { generated } from './http/routing/generated.js';
import { controllersOf } from './http/routing/host-routes.js';
import { joinPaths } from './http/routing/mount.js';
import { Routing } from './http/routing/routing.js';
import { Sender } from './http/sender.js';
import type { JsonApiOptions, JsonApiStaticOptions } from './options.js';
import { GetterLoader } from './planning/lookup/getter.loader.js';
import { Lookup } from './planning/lookup/lookup.js';
import { CollectionPlanner } from './planning/read/collection.planner.js';
import { IncludePlanner } from './planning/read/include.planner.js';
import { PermissionsPlanner } from './planning/read/permissions.planner.js';
import { SelectionPlanner } from './planning/read/selection.planner.js';
import { SummaryPlanner } from './planning/read/summary.planner.js';
import { Rules } from './planning/rules/rules.js';
import { Admission } from './planning/write/admission.js';
import { Authorizer } from './planning/write/authorizer.js';
import { Capabilities } from './planning/write/capabilities.js';
import { Compilable } from './planning/write/compilable.js';
import { CompiledPlanner } from './planning/write/compiled.planner.js';
import { DeletePlanner } from './planning/write/delete.planner.js';
import { LinkTargets } from './planning/write/link-targets.js';
import { LinkPlanner } from './planning/write/link.planner.js';
import { OtherEndPlanner } from './planning/write/other-end.planner.js';
import { PivotPlanner } from './planning/write/pivot.planner.js';
import { Validator } from './planning/write/validator.js';
import { WritePlanner } from './planning/write/write.planner.js';
import { DecoratedRules, loadDecoratedRules } from './request/class-validator.js';
import { Documents } from './response/answers/documents.js';
import { HandlerAnswers } from './response/answers/handler.answers.js';
import { WriteAnswers } from './response/answers/write.answers.js';
import { Presenter } from './response/presenter.js';
import { Renderer } from './response/resources/renderer.js';
import { Contexts } from './services/contexts.js';
import { Adopter } from './services/reading/adopter.js';
import { Finder } from './services/reading/finder.js';
import { Includer } from './services/reading/includer.js';
import { Pager } from './services/reading/pager.js';
import { Summarizer } from './services/reading/summarizer.js';
import { Services } from './services/services.js';
import { Deleter } from './services/writing/deleter.js';
import { WriteHooks } from './services/writing/write-hooks.js';
import { Writer } from './services/writing/writer.js';
import { Settings } from './settings.js';
import { OrmDatabase } from './storage/mikro-orm/database.js';
import { Reader } from './storage/reader.js';
import { Databases, Repositories } from './storage/repositories.js';
import { loadTracer, Tracer } from './support/tracer.js';

export const OPTIONS = Symbol('JSON:API options');
const ORMS = Symbol('JSON:API ORM contexts');

const STAGES = {
  parse: [
    Routing,
    Fallbacks,
    RequestParser,
    Guards,
    Idempotency,
    Preconditions,
    WriteGate,
    ReadEndpoints,
    ResourceEndpoints,
    HandlerEndpoints,
    HomeEndpoint,
    CompiledWrites,
    Batches,
    OperationWriter,
    AtomicRunner,
    JsonApiInterceptor,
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
    Lookup,
    Authorizer,
    GetterLoader,
    Capabilities,
    LinkTargets,
    Admission,
    Validator,
    LinkPlanner,
    OtherEndPlanner,
    PivotPlanner,
    WritePlanner,
    DeletePlanner,
    Compilable,
    CompiledPlanner,
  ],
  run: [
    Services,
    Contexts,
    Finder,
    Pager,
    Summarizer,
    Adopter,
    Includer,
    Writer,
    Deleter,
    WriteHooks,
    Reader,
    Repositories,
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
    Mistakes,
    ...Object.values(STAGES).flat(),
  ];
}
