// A failure here means that Nest has changed a member which `nest-internals.ts` leans on.
import { afterEach, describe, expect, it, jest } from '@jest/globals';
import {
  Body,
  Controller,
  Get,
  HttpCode,
  Inject,
  Injectable,
  Module,
  Post,
  Query,
  Res,
  Scope,
  UseGuards,
  UseInterceptors,
  Version,
} from '@nestjs/common';
import { GUARDS_METADATA, MODULE_PATH, VERSION_METADATA } from '@nestjs/common/constants.js';
import {
  APP_GUARD,
  APP_INTERCEPTOR,
  ApplicationConfig,
  ContextIdFactory,
  ModulesContainer,
  REQUEST,
  RouterModule,
} from '@nestjs/core';
import { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import { Test } from '@nestjs/testing';
import { Attr, ConfigurationError, Id, JsonApiModule, Resource } from 'jsonapi-for-nest';
import { EMPTY, of } from 'rxjs';
import supertest from 'supertest';
import { type AppSetup, isFastify, useApp } from '../../../../test/support/app.js';
import { withApp } from '../../../../test/support/with-app.js';
import {
  controllersIn,
  executionOf,
  giveOwnScope,
  globalPrefixOf,
  guardsOn,
  hasGlobalInterceptors,
  httpCodeOf,
  interceptFirst,
  interceptorsOn,
  isInjectable,
  markAsSending,
  moduleRefOf,
  NestCheck,
  parametersIn,
  providersIn,
  registerAfter,
  removeRoute,
  routesIn,
  scopedGlobalGuards,
  setPaths,
  sharedGuard,
  SWAGGER_KEYS,
} from './nest-internals.js';

@Injectable()
class Shared {
  canActivate = () => true;
}

@Injectable({ scope: Scope.REQUEST })
class Scoped {
  constructor(@Inject(REQUEST) readonly request) {}
  canActivate = () => true;
}

@Injectable()
class NeedsScoped {
  constructor(readonly scoped: Scoped) {}
}

@Injectable({ scope: Scope.TRANSIENT })
class Transient {}

const passing = { intercept: (_execution, next) => next.handle() };

@Controller({ path: ['jars', 'pots'], version: '1' })
@UseGuards(Shared)
class Jars {
  @Post(':id')
  @Version(['2', '3'])
  @HttpCode(202)
  @UseGuards(Scoped)
  @UseInterceptors(passing)
  fill(@Query('size') _size, @Body() _body) {}

  @Get('request') request(@Res() response) {
    requests.push(response.request ?? response.req);
    response.send();
  }

  helper() {}
}
const requests: object[] = [];

@Module({
  controllers: [Jars],
  providers: [
    Shared,
    Scoped,
    NeedsScoped,
    Transient,
    { provide: 'value', useValue: new Shared() },
    { provide: 'class', useClass: Scoped },
    { provide: 'factory', useFactory: () => new Shared(), scope: Scope.REQUEST },
    { provide: APP_GUARD, useClass: Scoped },
  ],
})
class Pantry {}

const moduleOf = (nest, metatype) =>
  [...nest.get(ModulesContainer).values()].find((module) => module.metatype === metatype);
const http = ({ origin }) => supertest(origin);
const plain = (setup: AppSetup): AppSetup => ({ options: false, ...setup });

afterEach(() => void jest.restoreAllMocks());

describe('in a running app', () => {
  const app = useApp(
    plain({
      imports: [Pantry, RouterModule.register([{ path: 'pantry', module: Pantry }])],
      configure: (nest) => nest.setGlobalPrefix('shop', { exclude: ['pantry/*rest'] }),
    }),
  );
  const pantry = () => moduleOf(app.nest, Pantry);

  it.each([
    [Shared, Shared, expect.any(Shared)],
    [Scoped, Scoped, undefined],
    [NeedsScoped, NeedsScoped, undefined],
    [Transient, Transient, undefined],
    ['value', Shared, expect.any(Shared)],
    ['class', Scoped, undefined],
    ['factory', false, undefined],
  ])('providersIn gives the class of %p, and its instance if that is shared', (token, made, instance) => {
    const found = providersIn(app.nest.get(ModulesContainer)).find((one) => one.token === token)!;
    expect([found.module === pantry(), found.made, found.instance]).toEqual([true, made, instance]);
  });

  it('controllersIn gives the classes', () => {
    expect(controllersIn(pantry())).toEqual([Jars]);
  });

  it("moduleRefOf gives the module's own", () => {
    expect(moduleRefOf(pantry()).get('value')).toBeInstanceOf(Shared);
    expect(() => moduleRefOf(moduleOf(app.nest, RouterModule)).get('value')).toThrow();
  });

  it('routesIn gives each path, with the method and the nearest versions', () => {
    const routes = routesIn(app.nest.get(ModulesContainer), pantry(), Jars);
    expect(routes.map(({ name, method, versions, parts }) => [name, method, versions, parts])).toEqual([
      ['fill', 'POST', ['2', '3'], ['/pantry', 'jars', ':id']],
      ['fill', 'POST', ['2', '3'], ['/pantry', 'pots', ':id']],
      ['request', 'GET', ['1'], ['/pantry', 'jars', 'request']],
      ['request', 'GET', ['1'], ['/pantry', 'pots', 'request']],
    ]);
  });

  it('globalPrefixOf knows the exclusions', () => {
    const config = app.nest.get(ApplicationConfig);
    expect(['/api/jars', '/pantry/jars'].map((path) => globalPrefixOf(config, path))).toEqual(['shop', '']);
  });

  it('sharedGuard gives no instance of a scoped guard, and throws for a guard of another module', () => {
    expect(sharedGuard(pantry(), Shared)).toBeInstanceOf(Shared);
    expect(sharedGuard(pantry(), Scoped)).toBeUndefined();
    expect(() => sharedGuard(moduleOf(app.nest, RouterModule), Shared)).toThrow('The guard Shared');
  });

  it('scopedGlobalGuards gives what resolves each', async () => {
    const [{ module, token }, another] = scopedGlobalGuards(app.nest.get(ApplicationConfig));
    expect(await moduleRefOf(module).resolve(token)).toBeInstanceOf(Scoped);
    expect(another).toBeUndefined();
  });

  it("giveOwnScope parts a copy from its request's scope, for good", async () => {
    await http(app).get('/pantry/jars/request').expect(200);
    const [request, copy] = [requests[0], Object.create(requests[0])];
    const id = ContextIdFactory.getByRequest(request);
    expect(ContextIdFactory.getByRequest(copy)).toBe(id);
    giveOwnScope(copy);
    expect(ContextIdFactory.getByRequest(copy)).not.toBe(id);
    expect(ContextIdFactory.getByRequest(copy)).toBe(ContextIdFactory.getByRequest(copy));
    expect(ContextIdFactory.getByRequest(request)).toBe(id);
  });
});

describe('what decorators record', () => {
  const { fill, helper } = Jars.prototype;

  it('isInjectable holds for the decorated class alone', () => {
    expect([Shared, class extends Shared {}].map(isInjectable)).toEqual([true, false]);
  });

  it('guardsOn and interceptorsOn give those of a class or a method', () => {
    expect([Jars, fill, helper].map(guardsOn)).toEqual([[Shared], [Scoped], []]);
    expect([Jars, fill].map(interceptorsOn)).toEqual([[], [passing]]);
  });

  it('httpCodeOf gives only a status that is set', () => {
    expect([fill, helper].map(httpCodeOf)).toEqual([202, undefined]);
  });

  it('parametersIn tells the kinds apart', () => {
    expect(parametersIn(Jars, 'fill', 'query')).toMatchObject([{ index: 0, data: 'size' }]);
    expect(parametersIn(Jars, 'fill', 'body')).toMatchObject([{ index: 1 }]);
    expect(parametersIn(Jars, 'fill', 'response')).toEqual([]);
    expect(parametersIn(Jars, 'request', 'response')).toMatchObject([{ index: 0 }]);
  });

  it('SWAGGER_KEYS are those of its decorators', async () => {
    const { ApiExcludeController, ApiExtension, ApiOperation, ApiProperty, ApiTags } =
      await import('@nestjs/swagger');
    @ApiExcludeController()
    @ApiTags('jars')
    class Described {
      @ApiProperty({ description: 'Litres' }) size!: number;
      @ApiOperation({ operationId: 'fill' }) @ApiExtension('x-lid', 1) fill() {}
    }
    const { prototype } = Described;
    expect([
      Reflect.getMetadata(SWAGGER_KEYS.excludeController, Described),
      Reflect.getMetadata(SWAGGER_KEYS.tags, Described),
      Reflect.getMetadata(SWAGGER_KEYS.property, prototype, 'size'),
      Reflect.getMetadata(SWAGGER_KEYS.operation, prototype.fill),
      Reflect.getMetadata(SWAGGER_KEYS.extension, prototype.fill),
    ]).toMatchObject([[true], ['jars'], { description: 'Litres' }, { operationId: 'fill' }, { 'x-lid': 1 }]);
  });
});

describe('before the routes are registered', () => {
  it('setPaths moves a controller, and removeRoute takes a route away', () => {
    @Controller('old')
    class Moved {
      @Get('kept') kept() {}
      @Get('gone') gone() {}
    }
    function configure() {
      setPaths(Moved, ['/new']);
      removeRoute(Moved.prototype.gone);
    }
    return withApp(plain({ controllers: [Moved], configure }), async (app) => {
      await http(app).get('/new/kept').expect(200);
      await http(app).get('/old/kept').expect(404);
      await http(app).get('/new/gone').expect(404);
    });
  });

  it("registerAfter puts a module's routes after another's", () => {
    const registered: string[] = [];
    const [first, second, third] = ['first', 'second', 'third'].map((path) => {
      @Controller(path)
      class Routes {
        @Get() get() {}
      }
      @Module({ controllers: [Routes] })
      class Routed {}
      return Routed;
    });
    function configure(nest) {
      registerAfter(nest.get(ModulesContainer), new Set([moduleOf(nest, first)]), moduleOf(nest, second));
      const adapter = nest.getHttpAdapter();
      const get = adapter.get.bind(adapter);
      adapter.get = (path, handler) => (registered.push(path), get(path, handler));
    }
    return withApp(plain({ imports: [first, second, third], configure }), async () =>
      expect(registered).toEqual(['/second', '/first', '/third']),
    );
  });

  it.each(['bare', 'passthrough'])('markAsSending keeps Nest from answering for a %s handler', (name) => {
    const sendLater = {
      intercept(execution, next) {
        setTimeout(() => execution.switchToHttp().getResponse().send('later'), 20);
        return next.handle();
      },
    };
    @Controller()
    @UseInterceptors(sendLater)
    class Sending {
      @Get('bare') bare() {
        return 'returned';
      }
      @Get('passthrough') passthrough(@Res({ passthrough: true }) _response) {
        return 'returned';
      }
    }
    markAsSending(Sending, name);
    return withApp(plain({ controllers: [Sending] }), (app) => http(app).get(`/${name}`).expect('later'));
  });

  it('interceptFirst goes in front of the global interceptors, once', () => {
    const order: string[] = [];
    const [ours, hosts] = ['ours', 'hosts'].map((name) => ({
      intercept: (_execution, next) => (order.push(name), next.handle()),
    }));
    function configure(nest) {
      interceptFirst(nest.get(ApplicationConfig), ours);
      interceptFirst(nest.get(ApplicationConfig), ours);
    }
    const providers = [{ provide: APP_INTERCEPTOR, useValue: hosts }];
    return withApp(plain({ imports: [Pantry], providers, configure }), async (app) => {
      await http(app).post('/jars/1');
      expect(order).toEqual(['ours', 'hosts']);
    });
  });

  it.each([
    [false, []],
    [true, [{ provide: APP_INTERCEPTOR, useValue: passing }]],
    [true, [{ provide: APP_INTERCEPTOR, useFactory: () => passing, scope: Scope.REQUEST }]],
  ])('hasGlobalInterceptors is %p for %j', (expected, providers) =>
    withApp(plain({ providers }), async ({ nest }) =>
      expect(hasGlobalInterceptors(nest.get(ApplicationConfig))).toBe(expected),
    ),
  );
});

it('executionOf gives what a guard reads', () => {
  const execution = executionOf(['request', 'response'], Jars, Jars.prototype.fill);
  const switched = execution.switchToHttp();
  expect([execution.getType(), execution.getClass(), execution.getHandler()]).toEqual([
    'http',
    Jars,
    Jars.prototype.fill,
  ]);
  expect([switched.getRequest(), switched.getResponse()]).toEqual(['request', 'response']);
});

@Resource()
class Label {
  @Id() id!: string;
  @Attr() text!: string;
}

it.each([
  [200, of(true)],
  [403, of(false)],
  [403, EMPTY],
])('an atomic operation is a %p where its guard promises an observable that says so', (status, verdict) => {
  const canActivate = async (execution) => execution.getHandler().name === 'operations' || verdict;
  const providers = [{ provide: APP_GUARD, useValue: { canActivate } }];
  return withApp({ options: { resources: [Label] }, providers }, async (app) => {
    const answer = await app.atomic({ op: 'add', data: { type: 'labels', attributes: { text: 'Jam' } } });
    expect(answer.status).toBe(status);
  });
});

describe('start-up', () => {
  @Controller('api/labels')
  class OwnLabels {
    @Get('latest') latest() {}
  }
  @Module({ controllers: [OwnLabels] })
  class OwnModule {}

  /** `change` stands for another version of Nest. */
  const start = (change: AppSetup['configure']) =>
    withApp(
      { options: { resources: [Label] }, imports: [OwnModule, Pantry], configure: change },
      async () => {},
    );
  async function expectRefusal(change: AppSetup['configure'], problem: string) {
    const started = start(change);
    await expect(started).rejects.toThrow(ConfigurationError);
    await expect(started).rejects.toThrow(`This version of Nest: ${problem}`);
  }
  const without = (key: string) => () => {
    const { getMetadata } = Reflect;
    const read = (name, ...rest) => (String(name).startsWith(key) ? undefined : getMetadata(name, ...rest));
    jest.spyOn(Reflect, 'getMetadata').mockImplementation(read);
  };
  const returning = (owner, member: string, value: unknown) => () =>
    void jest.spyOn(owner, member).mockReturnValue(value);
  function ownRoutesLast(nest) {
    const modules = nest.get(ModulesContainer);
    registerAfter(modules, new Set([moduleOf(nest, OwnModule)]), [...modules.values()].at(-1));
  }

  it('goes through on this version', () => start(undefined));

  it.each([
    ['decorators', without(GUARDS_METADATA)],
    ['global guards', returning(ApplicationConfig.prototype, 'getGlobalGuards', [])],
    ['scoped global guards', returning(ApplicationConfig.prototype, 'getGlobalRequestGuards', [])],
    ['wrappers', returning(ApplicationConfig.prototype, 'getGlobalRequestGuards', [{}])],
  ])('is refused where guards are not found in its %s', (_name, change) =>
    expectRefusal(change, 'its guards are not found'),
  );

  it('is refused where a scoped provider looks shared', () =>
    expectRefusal(
      returning(InstanceWrapper.prototype, 'isDependencyTreeStatic', true),
      'its providers are not found',
    ));

  it('is refused where a module does not list a provider', () =>
    expectRefusal(
      (nest) => moduleOf(nest, JsonApiModule).providers.delete(NestCheck),
      'its providers are not found',
    ));

  it.each([VERSION_METADATA, MODULE_PATH])("is refused where '%s' is no longer recorded", (key) =>
    expectRefusal(without(key), "the host's routes are not found"),
  );

  it("is refused where a request's scope is kept elsewhere", () =>
    expectRefusal(
      returning(ContextIdFactory, 'getByRequest', ContextIdFactory.create()),
      'atomic operations would share',
    ));

  // Fastify's router takes the most specific route, in any order.
  (isFastify ? describe.skip : describe)('on Express', () => {
    it("is refused where a generated route is ahead of the host's", () =>
      expectRefusal(ownRoutesLast, 'OwnLabels.latest comes after the generated routes'));

    it('sees that under a global prefix too', () =>
      expectRefusal((nest) => (nest.setGlobalPrefix(':tenant'), ownRoutesLast(nest)), 'OwnLabels.latest'));

    it('is refused where the router lists no routes', () =>
      expectRefusal((nest) => {
        const adapter = nest.getHttpAdapter();
        adapter.get = adapter.post = adapter.patch = adapter.delete = () => {};
      }, 'the order of its routes cannot be read'));

    it('goes through where the host has asked for routes by specificity', () =>
      start((nest) => nest.get(ApplicationConfig).setRouteResolutionStrategy?.('specificity')));

    it('goes through where the hooks run with no routes', async () => {
      const imports = [JsonApiModule.forRoot({ resources: [Label] }), OwnModule];
      const module = await Test.createTestingModule({ imports }).compile();
      module.createNestApplication();
      await (await module.init()).close();
    });
  });
});
