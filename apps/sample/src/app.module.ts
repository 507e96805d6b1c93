import { ReflectMetadataProvider } from '@mikro-orm/decorators/legacy';
import { Migrator } from '@mikro-orm/migrations';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { type DynamicModule, Module } from '@nestjs/common';
import { JsonApiModule } from 'jsonapi-for-nest';
import { AuthModule } from './auth/auth.module.js';
import type { Context } from './auth/caller.js';
import { ChartsController } from './catalogue/charts.controller.js';
import { TrackDefinition } from './catalogue/track.definition.js';
import { migrations } from './database/migrate.js';
import { entities } from './entities.js';
import { CustomerDefinition } from './people/customer.definition.js';
import { EmployeeDefinition } from './people/employee.definition.js';
import { Checkout } from './sales/checkout.resource.js';
import { CheckoutService } from './sales/checkout.service.js';
import { EventDefinition } from './sales/event.definition.js';
import { InvoiceLineDefinition } from './sales/invoice-line.definition.js';
import { InvoiceDefinition } from './sales/invoice.definition.js';

interface Database {
  readonly databaseUrl: string;
  readonly replicaUrl?: string;
  readonly isEmbedded: boolean;
}

@Module({
  imports: [
    AuthModule,
    JsonApiModule.forRoot({
      resources: [...entities, Checkout],
      idempotency: { caller: ({ user }: Context) => user && `${user.role} ${user.id}` },
    }),
  ],
  controllers: [ChartsController],
  providers: [
    TrackDefinition,
    EmployeeDefinition,
    CustomerDefinition,
    InvoiceDefinition,
    InvoiceLineDefinition,
    EventDefinition,
    CheckoutService,
  ],
})
export class AppModule {
  static on({ databaseUrl, replicaUrl, isEmbedded }: Database): DynamicModule {
    const orm = MikroOrmModule.forRoot({
      driver: PostgreSqlDriver,
      clientUrl: databaseUrl,
      replicas: replicaUrl ? [{ clientUrl: replicaUrl }] : [],
      // PGlite has one session, in which the statements of several connections would get mixed up.
      ...(isEmbedded && { pool: { max: 1 } }),
      entities,
      metadataProvider: ReflectMetadataProvider,
      extensions: [Migrator],
      migrations,
    });
    return { module: AppModule, imports: [orm] };
  }
}
