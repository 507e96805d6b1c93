import type { Class } from '../../../protocol/src/index.js';
import type { NamingOptions } from './naming.js';
import type { Converter, FilterRewrite, ResourceDefaults, ResourceLinkOptions } from './resource-options.js';
import type { ValueKind } from './values/value-type.js';

/** A converter or a custom filter for every attribute of one value type. An attribute's own comes first. */
export interface ValueTypeOptions {
  /** A kind of column, the class of the values, or the class of a MikroORM custom type. */
  readonly type: ValueKind | Class<unknown>;
  readonly converter?: Converter;
  readonly filter?: FilterRewrite;
}

/** The module's options that shape the resource graph. */
export interface GraphOptions extends ResourceDefaults {
  readonly naming?: NamingOptions;
  readonly valueTypes?: readonly ValueTypeOptions[];
  readonly links?: ResourceLinkOptions;
}
