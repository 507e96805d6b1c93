import type { JwtService } from '@nestjs/jwt';
import { demoTokens, HOW_TO_SIGN } from './auth/demo-tokens.js';

/** URLs to try, and the demo tokens if there are any. */
export function welcome(origin: string, jwt: JwtService): string {
  const tokens = demoTokens(jwt)?.map(({ role, token }) => `  ${role.padEnd(8)} ${token}`);
  return [
    'The music store is up. Try:',
    `  ${origin}/`,
    `  ${origin}/docs`,
    `  ${origin}/api`,
    `  ${origin}/api/albums?include=artist,tracks`,
    `  ${origin}/api/tracks?filter=greaterThan(milliseconds,'200000')&sort=-milliseconds`,
    `  ${origin}/api/charts/longest`,
    '',
    ...(tokens ? ["Customers and invoices need 'Authorization: Bearer <token>':", ...tokens] : [HOW_TO_SIGN]),
  ].join('\n');
}
