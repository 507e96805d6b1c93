import { Injectable } from '@nestjs/common';
import { ResourceGraph } from '../graph/resource-graph.js';
import type { Context } from '../request/context.js';
import { type Answer, Documents } from '../response/answers/documents.js';
import { Renderer } from '../response/resources/renderer.js';

/** The document at the namespace itself, which lists the collections. */
@Injectable()
export class HomeOperation {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly renderer: Renderer,
    private readonly documents: Documents,
  ) {}

  async answer(context: Context): Promise<Answer> {
    const urls = await this.renderer.urlsFor(context);
    const resources = Object.fromEntries(
      this.graph.resources.map((resource) => [resource.type, urls.collection(resource)]),
    );
    const links = { self: urls.final({ kind: 'document', href: urls.base || '/' }) };
    return this.documents.answer(context, { content: '', links, meta: { resources } }, { etag: 'exact' });
  }
}
