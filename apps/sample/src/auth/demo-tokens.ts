import type { JwtService } from '@nestjs/jwt';

const CALLERS = [
  { role: 'customer', sub: '1', name: 'Customer', about: 'customer 1' },
  { role: 'rep', sub: '3', name: 'Support rep', about: 'employee 3' },
  { role: 'admin', sub: '1', name: 'Admin', about: 'employee 1' },
];

export const HOW_TO_SIGN =
  "Sign tokens with JWT_SECRET (HS256) and the claims 'role' (customer, rep or admin) and 'sub'.";

/** A token for each role, good until the app stops. With a secret of your own there are none: they would be real ones. */
export function demoTokens(jwt: JwtService) {
  if (process.env.JWT_SECRET) return undefined;
  return CALLERS.map(({ role, sub, name, about }) => ({ role, name, about, token: jwt.sign({ role, sub }) }));
}
