import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { JsonApiError } from 'jsonapi-for-nest';
import { type Caller, ROLES } from './caller.js';

export interface AuthenticatedRequest {
  readonly headers: { readonly authorization?: string };
  user?: Caller;
}

/** Says who is calling. A request with no token passes; what it may see is up to the definitions. */
@Injectable()
export class TokenGuard implements CanActivate {
  constructor(private readonly jwt: JwtService) {}

  canActivate(context: ExecutionContext): boolean {
    const request = context.switchToHttp().getRequest<AuthenticatedRequest>();
    const { authorization } = request.headers;
    // Guards run again for each operation of an atomic request. The token needs checking only once.
    if (authorization !== undefined) request.user ??= this.callerOf(authorization);
    return true;
  }

  private callerOf(authorization: string): Caller {
    const { role, sub } = this.claimsIn(/^Bearer +(\S+)$/i.exec(authorization)?.[1] ?? '');
    const known = ROLES.find((name) => name === role);
    if (known) return { role: known, id: Number(sub) };
    const headers = { 'WWW-Authenticate': 'Bearer error="invalid_token"' };
    throw new JsonApiError({ status: 401, detail: 'The bearer token is not valid.' }, { headers });
  }

  private claimsIn(token: string): { role?: unknown; sub?: unknown } {
    try {
      return this.jwt.verify(token, { algorithms: ['HS256'] });
    } catch {
      return {};
    }
  }
}
