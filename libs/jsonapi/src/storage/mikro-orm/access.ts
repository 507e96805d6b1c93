import type { EntityManager } from '@mikro-orm/core';
import type { Mapping } from './mapping.js';
import type { Cells } from './sql/projection.js';
import type { Sql } from './sql/statement.js';

/** The database as one operation has it. */
export interface Access {
  readonly mapping: Mapping;
  readonly em: EntityManager;
  readonly run: (sql: Sql) => Promise<Cells[]>;
}
