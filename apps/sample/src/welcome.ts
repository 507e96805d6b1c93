import type { JwtService } from '@nestjs/jwt';

/** URLs to try, and demo tokens. With a secret of your own there are none: they would be real ones, in a log. */
export function welcome(origin: string, jwt: JwtService): string {
  const token = (role: string, sub: string) => `  ${role.padEnd(8)} ${jwt.sign({ role, sub })}`;
  const tokens = process.env.JWT_SECRET
    ? ["Sign tokens with JWT_SECRET (HS256) and the claims 'role' (customer, rep or admin) and 'sub'."]
    : [
        "Customers and invoices need 'Authorization: Bearer <token>':",
        token('customer', '1'),
        token('rep', '3'),
        token('admin', '1'),
      ];
  return [
    'The music store is up. Try:',
    `  ${origin}/docs`,
    `  ${origin}/api`,
    `  ${origin}/api/albums?include=artist,tracks`,
    `  ${origin}/api/tracks?filter=greaterThan(milliseconds,'200000')&sort=-milliseconds`,
    `  ${origin}/api/charts/longest`,
    '',
    ...tokens,
  ].join('\n');
}
