import { type EntityManager, EventType } from '@mikro-orm/core';
import { HostTransactions } from './connection/host-transactions.js';

export const TRANSACTION_EVENTS = Object.values(EventType).filter((event) => event.includes('Transaction'));
export const FLUSH_EVENTS = [EventType.beforeFlush, EventType.onFlush, EventType.afterFlush];

/** For events that belong to no entity, and so reach every subscriber of the host's that has them. */
export function isSubscribedTo(em: EntityManager, events: readonly EventType[]): boolean {
  for (const subscriber of em.getEventManager().getSubscribers())
    if (!(subscriber instanceof HostTransactions) && events.some((event) => event in subscriber)) return true;
  return false;
}
