// The routes that the host's own controllers declare.
import { RequestMethod } from '@nestjs/common';
import { METHOD_METADATA, MODULE_PATH, PATH_METADATA, VERSION_METADATA } from '@nestjs/common/constants.js';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { type Class, readMember } from '../../../../protocol/src/index.js';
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

const metadata = <T>(key: string, target: object) => Reflect.getMetadata(key, target) as T | undefined;
const pathsOf = (target: object) => [metadata<string | string[]>(PATH_METADATA, target) ?? []].flat();

export function controllersOf(modules: ModulesContainer) {
  return [...modules.values()].flatMap((module) =>
    [...module.controllers.values()].map(({ metatype }) => ({ module, controller: metatype as Class })),
  );
}

export function routesOf(modules: ModulesContainer, module: object, controller: Class): HostRoute[] {
  const modulePath =
    metadata<string>(MODULE_PATH + modules.applicationId, module) ?? metadata<string>(MODULE_PATH, module);
  const prototype = controller.prototype as object;
  return new MetadataScanner().getAllMethodNames(prototype).flatMap((name) => {
    const handler = readMember(prototype, name) as object;
    const method = RequestMethod[metadata<RequestMethod>(METHOD_METADATA, handler) ?? RequestMethod.GET];
    const named = [handler, controller].map((target) =>
      metadata<Version | Version[]>(VERSION_METADATA, target),
    );
    const versions = [named.find(Boolean) ?? []].flat();
    return pathsOf(controller).flatMap((start) =>
      pathsOf(handler).map((end) => ({
        controller,
        name,
        handler,
        method,
        versions,
        path: joinPaths(modulePath, start, end),
      })),
    );
  });
}

/** Nest registers routes module by module. This moves those of `moved` that come before `last` to just after it. */
export function registerAfter(modules: ModulesContainer, moved: ReadonlySet<object>, last: object): void {
  const all = [...modules];
  const end = all.findIndex(([, module]) => module === last) + 1;
  for (const [token, module] of [
    ...all.slice(0, end).filter(([, one]) => moved.has(one)),
    ...all.slice(end),
  ]) {
    modules.delete(token);
    modules.set(token, module);
  }
}
