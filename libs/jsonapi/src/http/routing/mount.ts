// Where the API is among the host's URLs: after the global prefix and the version, under the namespace.
import { VERSION_NEUTRAL, VersioningType } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { globalPrefixOf } from '../../support/nest-internals.js';

export const joinPaths = (...paths: readonly (string | undefined)[]): string =>
  paths
    .flatMap((path) => path?.split('/').filter(Boolean) ?? [])
    .map((segment) => `/${segment}`)
    .join('');

const escaped = (text: string) => text.replace(/[.*+?^${}()|[\]\\]/g, '\\$&');

/** The source of a regular expression for a route's path, in which `:name` is any one segment. */
export const patternOf = (path: string): string =>
  path
    .split('/')
    .map((segment) => (segment.startsWith(':') ? '[^/]+' : segment.includes('*') ? '.*' : escaped(segment)))
    .join('/');

/** A path from a request as it may stand in a link. What is encoded already stays as it is. */
export const linkSafe = (path: string): string =>
  path.replace(/[^\w.~!$&'()*+,;=:@/%-]|%(?![\da-f]{2})/giu, (char) => encodeURIComponent(char));

export class Mount {
  private readonly start: RegExp;
  private readonly root: RegExp;
  private readonly usual: string;

  /** Call it once the app has its global prefix and its versioning. */
  constructor(
    config: ApplicationConfig,
    private readonly namespace: string,
  ) {
    const versioning = config.getVersioning();
    const inUri = versioning?.type === VersioningType.URI ? versioning : undefined;
    const mark = inUri?.prefix === false ? '' : (inUri?.prefix ?? 'v');
    const versions = [inUri?.defaultVersion ?? []].flat();
    const named = versions
      .filter((version) => version !== VERSION_NEUTRAL)
      .map((version) => `/${mark}${String(version)}`);
    const version =
      named.length === 0
        ? ''
        : `(?:${named.map(escaped).join('|')})${versions.includes(VERSION_NEUTRAL) ? '?' : ''}`;
    const prefix = joinPaths(globalPrefixOf(config, `${namespace}/type/id/relationship`));
    this.start = new RegExp(`^${patternOf(prefix)}${version}`, 'i');
    this.root = new RegExp(`${this.start.source}${escaped(namespace)}(?=/|$)`, 'i');
    this.usual = `${prefix}${named[0] ?? ''}`;
  }

  /** The path of the namespace, as a request at `path` reaches it. */
  baseFor(path: string): string {
    return linkSafe(this.start.exec(path)?.[0] ?? this.usual) + this.namespace;
  }

  /** What follows the namespace in `path`, or nothing if that is outside it. */
  below(path: string): string | undefined {
    const [root] = this.root.exec(path) ?? [];
    return root === undefined ? undefined : path.slice(root.length);
  }
}
