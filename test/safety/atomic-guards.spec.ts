// What guards an endpoint also guards it inside an atomic request.
import { beforeEach, expect, it } from '@jest/globals';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import {
  type CanActivate,
  Controller,
  Delete,
  type ExecutionContext,
  Inject,
  Injectable,
  Module,
  Scope,
  SetMetadata,
  UnauthorizedException,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD, Reflector, REQUEST } from '@nestjs/core';
import {
  Attr,
  Definition,
  Endpoints,
  type JsonApiContext,
  Resource,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import { of } from 'rxjs';
import { isFastify, useApp } from '../support/app.js';
import { JSON_API, pointersOf, ref } from '../support/client.js';

const requestOf = (context: ExecutionContext) => context.switchToHttp().getRequest();
const seen: unknown[] = [];
const writers: unknown[] = [];

@Injectable()
class RolesGuard implements CanActivate {
  constructor(private readonly reflector: Reflector) {}

  canActivate(context: ExecutionContext) {
    const role = this.reflector.getAllAndOverride('role', [context.getHandler(), context.getClass()]);
    return role === undefined || requestOf(context).user?.role === role;
  }
}

@Injectable()
class AdminsOnly implements CanActivate {
  canActivate(context: ExecutionContext) {
    return of(requestOf(context).user?.role === 'admin');
  }
}

const recording: CanActivate = {
  canActivate(context) {
    const { method, url, params, route, routeOptions, body } = requestOf(context);
    seen.push({
      handler: context.getHandler().name,
      method,
      url,
      params: { ...params },
      route: routeOptions?.url ?? route.path,
      data: body?.data,
    });
    return true;
  },
};

@Injectable({ scope: Scope.REQUEST })
class Session {
  key?: string;
}

@Module({ providers: [Session], exports: [Session] })
class SessionModule {}

/** Signs the caller in, and lets nobody delete. */
@Injectable({ scope: Scope.REQUEST })
class KeyGuard implements CanActivate {
  constructor(
    @Inject(REQUEST) private readonly request,
    private readonly session: Session,
  ) {}

  async canActivate() {
    this.request.user = this.session.key = this.request.headers['x-key'];
    if (!this.session.key) throw new UnauthorizedException();
    return this.request.method !== 'DELETE';
  }
}

@Injectable({ scope: Scope.REQUEST })
class FreezeGuard implements CanActivate {
  constructor(@Inject(REQUEST) private readonly request) {}

  canActivate() {
    return !(this.request.headers['x-frozen'] && this.request.params.id === '1');
  }
}

@Entity({ abstract: true })
abstract class Named {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
}

@Entity()
@Resource({ decorators: [UseGuards(recording)] })
class Note extends Named {}

@Entity()
@Resource({ decorators: [UseGuards(AdminsOnly)] })
class Salary extends Named {}

@Entity()
@Resource({ decorators: [{ endpoints: Endpoints.Delete, use: [UseGuards(AdminsOnly)] }] })
class Order extends Named {}

@Entity()
@Resource({ decorators: [{ endpoints: Endpoints.Update, use: [SetMetadata('role', 'admin')] }] })
class Price extends Named {}

@Entity()
@Resource({ decorators: [UseGuards(KeyGuard)] })
class Webhook extends Named {}

@Entity()
@Resource({ endpoints: Endpoints.Query | Endpoints.Delete })
class Receipt extends Named {}

@Controller('api/receipts')
class ReceiptsController {
  @Delete(':id') @UseGuards(AdminsOnly) remove() {}
}

@Definition(Webhook)
class WebhookDefinition extends ResourceDefinition<Webhook> {
  constructor(private readonly session: Session) {
    super();
  }

  override onWriting(_webhook: Webhook, { user }: JsonApiContext) {
    writers.push([user, this.session.key]);
  }
}

@Definition(Order)
class OrderDefinition extends ResourceDefinition<Order> {
  override onWriting(_order: Order, { user }: JsonApiContext) {
    writers.push([user]);
  }
}

const entities = [Note, Salary, Order, Price, Webhook, Receipt];
const app = useApp({
  entities,
  options: { imports: [SessionModule] },
  imports: [SessionModule],
  controllers: [ReceiptsController],
  providers: [
    WebhookDefinition,
    OrderDefinition,
    { provide: APP_GUARD, useClass: RolesGuard },
    { provide: APP_GUARD, useClass: FreezeGuard },
  ],
  async seed(em) {
    for (const entity of entities) await em.insert(entity, { name: 'first' });
  },
  configure: (nest) => isFastify || nest['useBodyParser']('json', { type: JSON_API }),
});

const add = (type: string) => ({ op: 'add', data: { type, attributes: { name: 'new' } } });
const update = (type: string) => ({ op: 'update', data: { ...ref(type, 1), attributes: { name: 'new' } } });
const remove = (type: string) => ({ op: 'remove', ref: ref(type, 1) });

beforeEach(() => void (seen.length = writers.length = 0));

it.each([
  ['on the class', [add('salaries')]],
  ['on the class, for adds that share a flush', [add('salaries'), add('salaries')]],
  ['on one endpoint', [remove('orders')]],
  ['on one endpoint, reached by href', [{ op: 'remove', href: '/api/orders/1' }]],
  ['that is global and reads metadata', [update('prices')]],
])('runs a guard %s', async (_name, operations) => {
  const refused = await app.as({ role: 'clerk' }).atomic(add('notes'), ...operations);
  expect([refused.status, pointersOf(refused)]).toEqual([403, ['/atomic:operations/1']]);
  expect(await app.ids('/notes')).toEqual(['1']);
  expect((await app.as({ role: 'admin' }).atomic(add('notes'), ...operations)).status).toBe(200);
});

it('leaves the other endpoints of those types open', async () => {
  expect((await app.atomic(update('orders'), add('prices'), remove('prices'))).status).toBe(200);
});

it('shows a guard each operation as it would see a request of its own', async () => {
  await app.atomic(add('notes'), update('notes'), remove('notes'));
  const inside = seen.splice(0);
  await app.post('/notes', add('notes').data);
  await app.patch('/notes/1', update('notes').data);
  await app.delete('/notes/1');
  expect(inside).toHaveLength(3);
  expect(inside).toEqual(seen);
});

it('gives request-scoped guards the operation as their request', async () => {
  expect((await app.atomic(add('webhooks'))).status).toBe(401);
  const deleting = await app.atomic(add('webhooks'), remove('webhooks')).set('x-key', 'k');
  expect([deleting.status, pointersOf(deleting)]).toEqual([403, ['/atomic:operations/1']]);
  const frozen = await app.atomic(add('notes'), update('notes')).set('x-frozen', 'yes');
  expect([frozen.status, pointersOf(frozen)]).toEqual([403, ['/atomic:operations/1']]);
});

it("lets an operation's hooks see what its guards found, and those of the next not", async () => {
  expect((await app.atomic(add('webhooks'), add('orders')).set('x-key', 'k')).status).toBe(200);
  expect(writers).toEqual([['k', 'k'], [undefined]]);
});

it('refuses an endpoint that is switched off, or that a route of the host has taken over', async () => {
  for (const operation of [add('receipts'), update('receipts'), remove('receipts')]) {
    const { status, body } = await app.as({ role: 'admin' }).atomic(operation);
    expect([status, body.errors[0].code]).toEqual([403, 'endpoint-disabled']);
  }
});
