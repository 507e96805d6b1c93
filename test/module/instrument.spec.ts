// A project from `nest new` may have @nestjs/observe, which puts each provider and controller behind a proxy.
import { describe, expect, it } from '@jest/globals';
import {
  type CallHandler,
  type ExecutionContext,
  Get,
  Injectable,
  type NestInterceptor,
  Scope,
  UseInterceptors,
} from '@nestjs/common';
import {
  type Changes,
  Definition,
  filters,
  JsonApiController,
  type JsonApiContext,
  JsonApiResourceService,
  ResourceDefinition,
  ResourceService,
} from 'jsonapi-for-nest';
import { map } from 'rxjs';
import { Definitions } from '../../libs/jsonapi/src/definitions/definitions.js';
import { ResourceGraph } from '../../libs/jsonapi/src/graph/resource-graph.js';
import { Services } from '../../libs/jsonapi/src/services/services.js';
import { useApp } from '../support/app.js';
import { Author, Book, bookshop, Tag } from '../support/bookshop.js';
import { idsOf, JSON_API } from '../support/client.js';

/** Each method is handed out as another function, with the same metadata. */
function instanceDecorator(instance: unknown): unknown {
  if (typeof instance !== 'object' || !instance || instance instanceof Map) return instance;
  return new Proxy(instance, {
    get(target, name) {
      const member = Reflect.get(target, name);
      if (typeof member !== 'function' || String(member).startsWith('class')) return member;
      const wrapper = member.bind(target);
      for (const key of Reflect.getMetadataKeys(member))
        Reflect.defineMetadata(key, Reflect.getMetadata(key, member), wrapper);
      return wrapper;
    },
  });
}

@Definition(Book)
class BookDefinition extends ResourceDefinition<Book> {
  override onAuthorize() {
    return { view: filters(Book).greaterThan('pages', 100) };
  }
}

@ResourceService(Tag)
class TagService extends JsonApiResourceService<Tag> {
  override create(changes: Changes<Tag>, context: JsonApiContext) {
    return super.create(changes.with({ label: 'by the service' }), context);
  }
}

class Stamp implements NestInterceptor {
  intercept(_execution: ExecutionContext, next: CallHandler) {
    return next.handle().pipe(map((document) => ({ ...document, meta: { isStamped: true } })));
  }
}

@Injectable({ scope: Scope.REQUEST })
class Newcomers {
  list = () => [Object.assign(new Author(), { id: 3, name: 'Author C' })];
}

@JsonApiController(Author)
@UseInterceptors(Stamp)
class AuthorsController {
  constructor(private readonly newcomers: Newcomers) {}

  @Get('newcomers')
  list() {
    return this.newcomers.list();
  }
}

describe("with Nest's option instrument", () => {
  const app = useApp({
    ...bookshop,
    instrument: { instanceDecorator },
    providers: [BookDefinition, TagService, Newcomers],
    controllers: [AuthorsController],
  });

  it('serves the generated routes under the rules', async () => {
    expect(await app.ids('/books')).toEqual(['1', '2']);
    const patch = (id: string) =>
      app.patch(`/books/${id}`, { type: 'books', id, attributes: { title: 'A' } });
    expect([(await patch('1')).status, (await patch('4')).status]).toEqual([200, 404]);
  });

  it('calls a service, in a batch too', async () => {
    const { body } = await app.atomic({ op: 'add', data: { type: 'tags', attributes: { label: 'sent' } } });
    expect(body['atomic:results'][0].data.attributes).toEqual({ label: 'by the service' });
  });

  it("serves a request-scoped controller, through the host's interceptor", async () => {
    const { body, headers } = await app.get('/authors/newcomers');
    expect([headers['content-type'], idsOf(body.data)]).toEqual([JSON_API, ['3']]);
    expect(body.meta).toEqual({ isStamped: true });
  });

  it('counts only what a class overrides as a hook or a service', () => {
    const [graph, definitions] = [app.nest.get(ResourceGraph), app.nest.get(Definitions)];
    const hooks = (['onAuthorize', 'onWriting', 'onSerialize'] as const).filter((hook) =>
      definitions.has(graph.get(Book), hook),
    );
    expect(hooks).toEqual(['onAuthorize']);
    expect([...app.nest.get(Services).indexed().get(graph.get(Tag))!.keys()]).toEqual(['create']);
  });
});
