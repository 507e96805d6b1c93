// What every part of the description is made from.
import type { INestApplication } from '@nestjs/common';
import { pascalCase } from 'change-case';
import pluralize from 'pluralize';
import { getOrCreate } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import { covers } from '../graph/endpoints.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import type { Field, ResourceType } from '../graph/resource-type.js';
import { RequestParser } from '../http/request.parser.js';
import { Routing } from '../http/routing/routing.js';
import type { Endpoint } from '../request/context.js';
import { Services } from '../services/services.js';
import { Settings } from '../settings.js';
import { type Components, type Json, uniqueName } from './components.js';
import type { FieldFacts } from './field-facts.js';

const CAPABILITY_OF = {
  getSecondary: 'view',
  getRelationship: 'view',
  setRelationship: 'set',
  addToRelationship: 'add',
  removeFromRelationship: 'remove',
} as const;

export class Description {
  readonly graph: ResourceGraph;
  readonly settings: Settings;
  readonly definitions: Definitions;
  readonly services: Services;
  readonly parser: RequestParser;
  private readonly routing: Routing;
  private readonly names = new Map<ResourceType, string>();
  private readonly takenNames = new Set<string>();

  constructor(
    app: INestApplication,
    readonly components: Components,
    readonly factsOf: (resource: ResourceType, field: Field) => FieldFacts,
  ) {
    this.graph = app.get(ResourceGraph);
    this.settings = app.get(Settings);
    this.definitions = app.get(Definitions);
    this.services = app.get(Services);
    this.parser = app.get(RequestParser);
    this.routing = app.get(Routing);
    for (const resource of this.graph.resources) this.nameOf(resource);
  }

  /** What the names of a resource's components start with: `MediaType` for the type `mediaTypes`. */
  nameOf(resource: ResourceType): string {
    return getOrCreate(this.names, resource, () =>
      uniqueName(pascalCase(pluralize.singular(resource.type)), this.takenNames),
    );
  }

  /** A reference to a schema that belongs to no resource. */
  shared(name: string, make: () => Json) {
    return this.components.refer('schemas', name, make);
  }

  /** A reference to a schema of a resource, such as its `Identifier`. */
  schema(resource: ResourceType, role: string, make: () => Json) {
    return this.components.refer('schemas', this.nameOf(resource) + role, make, resource.type);
  }

  /** Whether a generated endpoint serves this, and does not refuse every request. */
  isOn(target: Endpoint): boolean {
    const { resource, operation, relationship } = target;
    const isAble = !relationship || relationship.can[CAPABILITY_OF[operation as keyof typeof CAPABILITY_OF]];
    return isAble && covers(resource.endpoints, operation) && !this.routing.isTakenOver(target);
  }
}
