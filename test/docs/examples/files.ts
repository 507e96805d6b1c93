import { EntityManager } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Get, NotFoundException, Put, StreamableFile } from '@nestjs/common';
import { Attr, changesOf, InjectService, Resource, ReturnsFile } from 'jsonapi-for-nest';
import { JsonApiController, JsonApiCtx, JsonApiId, JsonApiUpload } from 'jsonapi-for-nest';
import type { IUpdateService, JsonApiContext, Upload } from 'jsonapi-for-nest';

@Entity()
@Resource()
export class Report {
  @PrimaryKey() id!: number;
  @Attr({ create: false, change: false }) @Property() size: number = 0;
  @Property({ type: 'blob', lazy: true, nullable: true }) file?: Buffer;
}

@JsonApiController(Report)
export class ReportFiles {
  constructor(
    private readonly em: EntityManager,
    @InjectService(Report) private readonly reports: IUpdateService<Report>,
  ) {}

  @Put(':id/file')
  upload(
    @JsonApiId() id: string,
    @JsonApiUpload({ types: ['text/csv'], maxBytes: 1_000_000 }) { bytes }: Upload,
    @JsonApiCtx() context: JsonApiContext,
  ) {
    return this.reports.update(id, changesOf(Report, { file: bytes, size: bytes.length }), context);
  }

  @Get(':id/file')
  @ReturnsFile({ type: 'text/csv' })
  async download(@JsonApiId() id: string) {
    const report = await this.em.findOne(Report, Number(id), { fields: ['file'] });
    if (!report?.file) throw new NotFoundException();
    return new StreamableFile(report.file, { type: 'text/csv', disposition: 'attachment' });
  }
}
