// A resource with a file in a column of its own, written as a user would.
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { EntityManager } from '@mikro-orm/postgresql';
import { Get, NotFoundException, Put, StreamableFile } from '@nestjs/common';
import {
  Attr,
  changesOf,
  Definition,
  filters,
  InjectService,
  type IResourceService,
  type JsonApiContext,
  JsonApiController,
  JsonApiCtx,
  JsonApiId,
  JsonApiUpload,
  type Permissions,
  Resource,
  ResourceDefinition,
  ReturnsFile,
  type Upload,
} from 'jsonapi-for-nest';

interface User {
  name: string;
}

@Entity()
@Resource()
export class Report {
  @PrimaryKey() id!: number;
  @Attr() @Property() author!: string;
  @Attr() @Property({ type: 'boolean' }) published = false;
  @Attr({ create: false, change: false })
  @Property({ type: 'string', nullable: true })
  fileName?: string | null;
  @Property({ type: 'blob', nullable: true, lazy: true }) content?: Buffer | null;
}

@Definition(Report)
export class ReportRules extends ResourceDefinition<Report, User> {
  override onAuthorize({ user }: JsonApiContext<User>): Permissions<Report> {
    const where = filters(Report);
    const mine = user ? where.equals('author', user.name) : where.none();
    return {
      view: where.or(mine, where.equals('published', true)),
      create: mine,
      update: mine,
      delete: mine,
    };
  }
}

@JsonApiController(Report)
export class ReportsController {
  constructor(
    @InjectService(Report) private readonly reports: IResourceService<Report>,
    private readonly em: EntityManager,
  ) {}

  @Put(':id/file')
  upload(
    @JsonApiId() id: string,
    @JsonApiUpload({ types: ['application/pdf'], maxBytes: 5_000_000 }) { name, bytes }: Upload,
    @JsonApiCtx() context: JsonApiContext,
  ) {
    const changes = changesOf(Report, { fileName: name ?? 'report.pdf', content: bytes });
    return this.reports.update(id, changes, context);
  }

  @Get(':id/file')
  @ReturnsFile({ type: 'application/pdf' })
  async download(@JsonApiId() id: string) {
    const { fileName, content } = await this.em.findOneOrFail(Report, Number(id), { populate: ['content'] });
    if (!fileName || !content) throw new NotFoundException('This report has no file.');
    const disposition = `attachment; filename*=UTF-8''${encodeURIComponent(fileName)}`;
    return new StreamableFile(content, { disposition });
  }
}
