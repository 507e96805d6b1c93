import { Module } from '@nestjs/common';
import { Attr, Id, JsonApiModule, Resource } from 'jsonapi-for-nest';

@Resource()
export class Album {
  @Id() id!: number;
  @Attr() title!: string;
  @Attr({ type: 'integer', nullable: true }) year?: number;
}

@Module({ imports: [JsonApiModule.forRoot({ resources: [Album] })] })
export class AppModule {}
