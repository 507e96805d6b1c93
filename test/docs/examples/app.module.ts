import { ReflectMetadataProvider } from '@mikro-orm/decorators/legacy';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Module } from '@nestjs/common';
import { JsonApiModule } from 'jsonapi-for-nest';
import { Album, AlbumRules } from './album.js';

@Module({
  imports: [
    MikroOrmModule.forRoot({
      driver: PostgreSqlDriver,
      clientUrl: process.env.DATABASE_URL,
      entities: [Album],
      metadataProvider: ReflectMetadataProvider,
    }),
    JsonApiModule.forRoot({ requirePermissions: true }),
  ],
  providers: [AlbumRules],
})
export class AppModule {}
