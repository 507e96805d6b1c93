import { EntityManager } from '@mikro-orm/core';
import type { CanActivate } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';

/** Lets a test prepare the request's entity manager, as a host's guard would. */
export function preparing(prepare: (em: EntityManager, user) => unknown) {
  const useFactory = (em: EntityManager): CanActivate => ({
    canActivate: (context) => (prepare(em, context.switchToHttp().getRequest().user), true),
  });
  return { provide: APP_GUARD, inject: [EntityManager], useFactory };
}
