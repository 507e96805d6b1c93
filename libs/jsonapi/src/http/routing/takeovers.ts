// Which generated routes the host has replaced with its own, and in which versions.
import { VERSION_NEUTRAL, type VersioningOptions, VersioningType } from '@nestjs/common';
import { getOrCreate } from '../../../../protocol/src/index.js';
import type { HostRoute, Version } from './host-routes.js';

/** Paths that differ only in the names of their parameters, or in letter case, are one route. */
const keyOf = (method: string, path: string) => `${method} ${path.replace(/:\w+/g, ':').toLowerCase()}`;

export class Takeovers {
  private readonly routes = new Map<string, HostRoute[]>();

  /** `versioning` is asked each time, since `main.ts` enables it after the providers are made. */
  constructor(private readonly versioning: () => VersioningOptions | undefined) {}

  /** The versions that the generated routes have. */
  get versions(): readonly Version[] {
    return [this.versioning()?.defaultVersion ?? VERSION_NEUTRAL].flat();
  }

  add(route: HostRoute): void {
    getOrCreate(this.routes, keyOf(route.method, route.path), () => []).push(route);
  }

  /** The versions in which the host serves none of `paths` itself. */
  versionsLeft(method: string, paths: readonly string[]): readonly Version[] {
    if (this.routes.size === 0) return this.versions;
    const versioning = this.versioning();
    const rivals = paths.flatMap((path) =>
      [method, 'ALL'].flatMap((own) => this.routes.get(keyOf(own, path)) ?? []),
    );
    // Where the version is not in the URL, a neutral route answers for all of them.
    const serves = ({ versions }: HostRoute, version: Version) =>
      !versioning ||
      versions.length === 0 ||
      versions.includes(version) ||
      (versions.includes(VERSION_NEUTRAL) && versioning.type !== VersioningType.URI);
    return this.versions.filter((version) => !rivals.some((route) => serves(route, version)));
  }
}
