import { createSecretKey, randomBytes } from 'node:crypto';
import { Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { JwtModule } from '@nestjs/jwt';
import { TokenGuard } from './token.guard.js';

// Given text, `jsonwebtoken` would try to parse it as a public key for every token.
const secretKey = () =>
  createSecretKey(process.env.JWT_SECRET ? Buffer.from(process.env.JWT_SECRET) : randomBytes(32));

@Module({
  imports: [JwtModule.registerAsync({ useFactory: () => ({ secret: secretKey() }) })],
  providers: [{ provide: APP_GUARD, useClass: TokenGuard }],
})
export class AuthModule {}
