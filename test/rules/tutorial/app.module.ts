import { ReflectMetadataProvider } from '@mikro-orm/decorators/legacy';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Module, type OnModuleInit } from '@nestjs/common';
import { JsonApiModule } from 'jsonapi-for-nest';
import { List } from './list.entity.js';
import { ListService } from './list.service.js';
import { TaskDefinition } from './task.definition.js';
import { Task } from './task.entity.js';

@Module({
  imports: [
    MikroOrmModule.forRoot({
      driver: PostgreSqlDriver,
      clientUrl: process.env.DATABASE_URL,
      entities: [List, Task],
      metadataProvider: ReflectMetadataProvider,
    }),
    JsonApiModule.forRoot(),
  ],
  providers: [TaskDefinition, ListService],
})
export class AppModule implements OnModuleInit {
  constructor(private readonly orm: MikroORM) {}

  async onModuleInit() {
    await this.orm.schema.update({ safe: true });
  }
}
