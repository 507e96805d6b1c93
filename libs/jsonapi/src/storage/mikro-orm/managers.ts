// Which entity manager is the request's own: the one that a guard sets a filter, a schema or a role on.
import { EntityManager, type MikroORM, TransactionContext } from '@mikro-orm/core';
import { Scope } from '@nestjs/common';
import { ContextIdFactory, type ModuleRef } from '@nestjs/core';
import { isRecord, type MaybePromise } from '../../../../protocol/src/index.js';
import type { Mistakes } from '../../errors/configuration-error.js';
import { isAsExpected, managerInForce } from '../../graph/mikro-orm/internals.js';

export class Managers {
  /** What `@mikro-orm/nestjs` provides this context's manager as. */
  private readonly token: string | typeof EntityManager;
  private isScoped = false;

  constructor(
    private readonly orm: MikroORM,
    name: string,
    private readonly modules: ModuleRef,
  ) {
    this.token = name === '' ? EntityManager : `${name}_EntityManager`;
  }

  /** Call it once all providers exist. */
  async check(mistakes: Mistakes): Promise<void> {
    if (!(await isAsExpected(this.orm)))
      mistakes.add(
        'This version of MikroORM',
        'applies filters, sessions or changes in a way that the library does not know',
        'Use an earlier one, or a later version of the library',
      );
    this.isScoped = this.scope() === Scope.REQUEST;
    if (!this.isScoped) return;
    const [scoped, other] = [await this.scopedTo({}), this.orm.em.fork()];
    if (TransactionContext.create(other, () => managerInForce(scoped)) !== other)
      mistakes.add(
        "MikroORM's option 'forkOptions'",
        "has 'useContext: false' for a request-scoped manager, which then stays outside the request's transaction",
        'Leave it out',
      );
  }

  of(request: unknown): MaybePromise<EntityManager> {
    return this.isScoped && isRecord(request)
      ? this.scopedTo(request).then(managerInForce)
      : managerInForce(this.orm.em);
  }

  private scopedTo(request: object): Promise<EntityManager> {
    return this.modules.resolve(this.token, ContextIdFactory.getByRequest(request), { strict: false });
  }

  private scope(): Scope {
    try {
      return this.modules.introspect(this.token).scope;
    } catch {
      return Scope.DEFAULT; // The host provides the ORM by itself, and no manager.
    }
  }
}
