import { EntityManager } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { BadRequestException, Body, Controller, Post } from '@nestjs/common';
import { Attr, changesOf, createContext, InjectService, Resource } from 'jsonapi-for-nest';
import type { ICreateService } from 'jsonapi-for-nest';
import { TenantRow } from './tenants.js';

@Entity()
export class Tenant {
  @PrimaryKey() id!: number;
}

@Entity()
@Resource()
export class Member extends TenantRow {
  @Attr() @Property({ unique: true }) email!: string;
  @Attr() @Property() role!: string;
}

@Controller('api/tenants')
export class TenantsController {
  constructor(
    private readonly em: EntityManager,
    @InjectService(Member) private readonly members: ICreateService<Member>,
  ) {}

  @Post()
  signUp(@Body('email') email: unknown) {
    if (typeof email !== 'string') throw new BadRequestException('Send an email.');
    return this.em.transactional(async (em) => {
      const tenant = await em.insert(Tenant, {});
      const founder = createContext({ user: { tenant, role: 'manager' } });
      await this.members.create(changesOf(Member, { email, role: 'manager' }), founder);
      return { tenant };
    });
  }
}
