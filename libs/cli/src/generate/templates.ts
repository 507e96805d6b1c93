import { importOf } from '../code.js';

export const resourceFile = (name: string): string =>
  `import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Resource } from 'jsonapi-for-nest';

@Entity()
@Resource()
export class ${name} {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Attr()
  @Property({ type: 'string' })
  name!: string;
}
`;

/** `from` is the import path of the resource `name`. */
export const definitionFile = (name: string, from: string): string =>
  `import { Definition, type FilterExpression, ResourceDefinition } from 'jsonapi-for-nest';
${importOf([name], from)}

@Definition(${name})
export class ${name}Definition extends ResourceDefinition<${name}> {
  /** Says which rows exist for a request, wherever it reaches them. Narrow it with \`filters(${name})\`. */
  override onApplyFilter(existing: FilterExpression<${name}> | undefined) {
    return existing;
  }
}
`;

export const serviceFile = (name: string, from: string): string =>
  `import {
  type Changes,
  type ICreateService,
  InjectDefaultService,
  type JsonApiContext,
  ResourceService,
} from 'jsonapi-for-nest';
${importOf([name], from)}

/** Each method that is named after an operation takes the place of the built-in one. */
@ResourceService(${name})
export class ${name}Service implements ICreateService<${name}> {
  constructor(
    @InjectDefaultService(${name})
    private readonly builtIn: ICreateService<${name}, ${name}>,
  ) {}

  create(changes: Changes<${name}>, context: JsonApiContext): Promise<${name}> {
    return this.builtIn.create(changes, context);
  }
}
`;
