import type { IncomingMessage, ServerResponse } from 'node:http';
import { fileURLToPath } from 'node:url';
import { JwtService } from '@nestjs/jwt';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { demoTokens, HOW_TO_SIGN } from './auth/demo-tokens.js';

interface Response extends ServerResponse {
  json(body: unknown): void;
  sendFile(name: string, options: { root: string }): void;
}

/** The page's files are served as they are written, so they are not in `dist`. */
const FILES = fileURLToPath(
  new URL('../public', import.meta.url.replace(/\/dist(?=\/apps\/sample\/src\/[^/]+$)/, '')),
);

const POLICY = "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'";
const PROXY_HEADERS = ['forwarded', 'via', 'x-forwarded-for', 'x-forwarded-host', 'x-real-ip'];

/** Whether the browser is on this machine. The `Host` tells it from another site whose name has been pointed here. */
function isLocal({ socket, headers }: IncomingMessage): boolean {
  return (
    /^(::1$|(::ffff:)?127\.)/.test(socket.remoteAddress ?? '') &&
    /^(localhost|127\.0\.0\.1|\[::1\]|0\.0\.0\.0)(:\d+)?$/i.test(headers.host ?? '') &&
    !PROXY_HEADERS.some((name) => name in headers)
  );
}

/** Even a demo token opens the whole database, so only someone who could read it in the log gets it from the page. */
function callersFor(request: IncomingMessage, jwt: JwtService) {
  const tokens = demoTokens(jwt);
  if (!tokens) return { callers: [], tokenHint: HOW_TO_SIGN };
  return {
    callers: isLocal(request) ? tokens : [],
    tokenHint: 'The start-up log has a token for each role.',
  };
}

/** Serves the page at `/`, and what it loads under `/page`. */
export function servePage(app: NestExpressApplication): void {
  const http = app.getHttpAdapter();
  http.get('/', (_request: IncomingMessage, response: Response) => {
    response.setHeader('Content-Security-Policy', POLICY).sendFile('index.html', { root: FILES });
  });
  http.get('/page/callers.json', (request: IncomingMessage, response: Response) => {
    response.setHeader('Cache-Control', 'no-store').json(callersFor(request, app.get(JwtService)));
  });
  app.useStaticAssets(FILES, { prefix: '/page', index: false });
}
