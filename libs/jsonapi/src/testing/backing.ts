import type { DynamicModule, INestApplication } from '@nestjs/common';
import type { MaybePromise } from '../../../protocol/src/index.js';
import type { TestData } from './seeds.js';

/** Where a test server keeps its resources. */
export interface Backing {
  readonly module: DynamicModule;
  /** Runs before the app starts. It gives the function that replaces all that is stored. */
  prepare(app: INestApplication): MaybePromise<(data: TestData) => MaybePromise<void>>;
  /** Runs after the app has closed. */
  close?(): Promise<void>;
}
