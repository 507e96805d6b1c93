// The routes that the host's own controllers declare.
import type { ModulesContainer } from '@nestjs/core';
import type { Class } from '../../../../protocol/src/index.js';
import { controllersIn, type NestModule, routesIn } from '../../support/nest-internals.js';
import { joinPaths } from './mount.js';

/** A name, or `VERSION_NEUTRAL`. */
export type Version = string | symbol;

export interface HostRoute {
  readonly controller: Class;
  readonly name: string;
  readonly handler: object;
  /** In capitals, or `ALL`. */
  readonly method: string;
  /** Without the global prefix and the version. */
  readonly path: string;
  /** The versions that it names itself. With none it has the app's default, as the generated routes do. */
  readonly versions: readonly Version[];
}

export const controllersOf = (modules: ModulesContainer) =>
  [...modules.values()].flatMap((module) =>
    controllersIn(module).map((controller) => ({ module, controller })),
  );

export const routesOf = (modules: ModulesContainer, module: NestModule, controller: Class): HostRoute[] =>
  routesIn(modules, module, controller).map(({ parts, ...route }) => ({
    ...route,
    controller,
    path: joinPaths(...parts),
  }));
