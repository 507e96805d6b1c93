// The named parts of an OpenAPI document. Each is made when it is first referred to.
import { getOrCreate } from '../../../protocol/src/index.js';

/** A JSON Schema, or any other object of the document. */
export type Json = Readonly<Record<string, unknown>>;

type Section = 'schemas' | 'parameters' | 'responses';
type Sections = Partial<Record<Section, Json>>;

/** OpenAPI allows few characters in the name of a component. */
const allowed = (name: string) =>
  name.replace(/[^\w.-]/gu, (char) => `_${char.codePointAt(0)?.toString(16)}`);

/** `wanted`, or with the first number after it that makes it new. It is added to `taken`. */
export function uniqueName(wanted: string, taken: Set<string>): string {
  let name = wanted;
  for (let number = 2; taken.has(name); number++) name = `${wanted}${number}`;
  taken.add(name);
  return name;
}

export class Components {
  private readonly taken = new Map<Section, Set<string>>();
  private readonly references = new Map<string, string>();
  private readonly entries = new Map<unknown, readonly [Section, name: string, make: () => Json]>();

  /** `hosts` are the host's own components, which keep their names. */
  constructor(private readonly hosts: Sections = {}) {}

  /** A reference to the component that `owner` calls `name`. */
  refer(section: Section, name: string, make: () => Json, owner = ''): { readonly $ref: string } {
    const $ref = getOrCreate(this.references, JSON.stringify([section, owner, name]), () => {
      const taken = getOrCreate(this.taken, section, () => new Set(Object.keys(this.hosts[section] ?? {})));
      const own = uniqueName(allowed(name), taken);
      const reference = `#/components/${section}/${own}`;
      this.entries.set(reference, [section, own, make]);
      return reference;
    });
    return { $ref };
  }

  /** What one of our references stands for. Anything else stands for itself. */
  resolve(given: Json): Json {
    return this.entries.get(given.$ref)?.[2]() ?? given;
  }

  /** The host's components, then all that were referred to, by name. */
  complete(): Sections {
    const made: (readonly [Section, string, Json])[] = [];
    // Making one entry may add others, which this loop then reaches.
    for (const [section, name, make] of this.entries.values()) made.push([section, name, make()]);
    const sections = { ...this.hosts };
    made.sort(([, a], [, b]) => (a < b ? -1 : 1));
    for (const section of this.taken.keys()) {
      const own = made.flatMap(([its, name, value]) => (its === section ? [[name, value] as const] : []));
      sections[section] = { ...sections[section], ...Object.fromEntries(own) };
    }
    return sections;
  }
}
