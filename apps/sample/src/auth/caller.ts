import type { JsonApiContext } from 'jsonapi-for-nest';

export const ROLES = ['customer', 'rep', 'admin'] as const;

/** Who a token says is calling. `id` is a customer's or an employee's, by the role. */
export interface Caller {
  readonly role: (typeof ROLES)[number];
  readonly id: number;
}

/** The context of this app's hooks and services. `user` is absent for a request with no token. */
export type Context = JsonApiContext<Caller>;

export const isAdmin = ({ user }: Context): boolean => user?.role === 'admin';

/** One answer for all three kinds of write. */
export const writes = (may: boolean) => ({ create: may, update: may, delete: may });
