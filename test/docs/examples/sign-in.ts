import { randomUUID, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import { EntityManager } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Body, Controller, Injectable, Module, Post, UnauthorizedException } from '@nestjs/common';
import type { ExecutionContext } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { JwtModule, JwtService } from '@nestjs/jwt';
import { Attr, Definition, filters, Resource, ResourceDefinition } from 'jsonapi-for-nest';
import type { DefinitionContext } from 'jsonapi-for-nest';

type User = { id: number };
const hash = promisify<string, string, number, Buffer>(scrypt);

@Entity()
@Resource()
export class Account {
  @PrimaryKey() id!: number;
  @Attr() @Property({ unique: true }) email!: string;
  @Attr({ view: false }) @Property() password!: string;
  @Property() salt: string = randomUUID();
}

@Definition(Account, { allowHiddenResult: true })
class AccountRules extends ResourceDefinition<Account, User> {
  override onAuthorize({ user }: DefinitionContext<Account, User>) {
    return { view: user && filters(Account).equals('id', user.id), create: true, update: true };
  }

  override async onWriting(account: Account, { diff }: DefinitionContext<Account, User>) {
    if (diff.password) account.password = (await hash(account.password, account.salt, 32)).toString('hex');
  }
}

@Controller('api/sessions')
class SessionsController {
  constructor(
    private readonly em: EntityManager,
    private readonly jwt: JwtService,
  ) {}

  @Post()
  async signIn(@Body('email') email: unknown, @Body('password') password: unknown) {
    const account = await this.em.findOne(Account, { email: String(email) });
    const sent = await hash(String(password), account?.salt ?? '', 32);
    if (!account || !timingSafeEqual(sent, Buffer.from(account.password, 'hex')))
      throw new UnauthorizedException();
    return { token: this.jwt.sign({ id: account.id }, { expiresIn: '1h' }) };
  }
}

@Injectable()
class TokenGuard {
  constructor(private readonly jwt: JwtService) {}

  async canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest();
    const token = request.headers.authorization?.replace('Bearer ', '');
    if (!token) return true;
    request.user = await this.jwt.verifyAsync<User>(token).catch(() => {
      throw new UnauthorizedException();
    });
    return true;
  }
}

@Module({
  imports: [JwtModule.registerAsync({ useFactory: () => ({ secret: process.env.JWT_SECRET }) })],
  controllers: [SessionsController],
  providers: [AccountRules, { provide: APP_GUARD, useClass: TokenGuard }],
})
export class SignInModule {}
