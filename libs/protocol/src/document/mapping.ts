// How objects and resources correspond. One set of options serves both directions.
import pluralize from 'pluralize';
import { getOrCreate, isList, readMember } from '../support/objects.js';
import { type NamingStyle, spell } from '../support/spelling.js';
import { isForeignName } from './values.js';

/** Gives a value another form on the wire. Null passes it by. The server's converters fit too. */
export interface ValueConverter<Value = unknown, Json = unknown> {
  encode(value: Value): Json;
  decode(json: Json): Value;
}

export interface NameMapper {
  toMember(property: string): string;
  toProperty(member: string): string;
}

export type ResourceClass = new (...parameters: never[]) => object;

export interface MappingOptions {
  /** The class for each type. In a list, a class has the type that `serialize` gives its instances. */
  readonly classes?: Readonly<Record<string, ResourceClass>> | readonly ResourceClass[];
  /** By property (`createdAt`), or by type and property (`articles.createdAt`). The id can have one too. */
  readonly converters?: Readonly<Record<string, ValueConverter>>;
  /** The spelling of fields on the wire: a style for camelCase properties, members by property, or functions. */
  readonly names?: Extract<NamingStyle, string> | Readonly<Record<string, string>> | NameMapper;
  /** The property that holds the id; `id` unless said. */
  readonly idProperty?: string;
}

/** As the server names it: `MediaType` is `mediaTypes`. */
const typeForClass = ({ name }: ResourceClass) => spell(pluralize(name));

function declaredType(object: object): string | undefined {
  const type = readMember(object, 'type');
  return typeof type === 'string' ? type : undefined;
}

const isMapper = (names: object): names is NameMapper => typeof readMember(names, 'toMember') === 'function';

function mapperFor(names: MappingOptions['names'] = {}): NameMapper {
  if (typeof names === 'string')
    return { toMember: (name) => spell(name, names), toProperty: (name) => spell(name) };
  if (isMapper(names)) return names;
  const members = new Map(Object.entries(names));
  const properties = new Map([...members].map(([property, member]) => [member, property]));
  return {
    toMember: (name) => members.get(name) ?? name,
    toProperty: (name) => properties.get(name) ?? name,
  };
}

export class Mapping {
  readonly idProperty: string;
  private readonly names: NameMapper;
  private readonly members = new Map<string, string>();
  private readonly properties = new Map<string, string>();
  private readonly converters: ReadonlyMap<string, ValueConverter>;
  private readonly classes: ReadonlyMap<string, ResourceClass>;
  private readonly types: Map<ResourceClass, string>;

  constructor({ classes = [], converters = {}, names, idProperty = 'id' }: MappingOptions) {
    this.idProperty = idProperty;
    this.names = mapperFor(names);
    this.converters = new Map(Object.entries(converters));
    this.classes = new Map(
      isList(classes)
        ? classes.map((one) => [declaredType(new one()) ?? typeForClass(one), one])
        : Object.entries(classes),
    );
    this.types = new Map([...this.classes].map(([type, one]) => [one, type]));
  }

  memberFor(property: string): string {
    return getOrCreate(this.members, property, () =>
      isForeignName(property) ? property : this.names.toMember(property),
    );
  }

  propertyFor(member: string): string {
    return getOrCreate(this.properties, member, () =>
      isForeignName(member) ? member : this.names.toProperty(member),
    );
  }

  classFor(type: string): ResourceClass | undefined {
    return this.classes.get(type);
  }

  /** Nothing for a plain object with no `type`. */
  typeOf(object: object): string | undefined {
    const prototype = Object.getPrototypeOf(object) as { constructor: ResourceClass } | null;
    const isPlain = !prototype || Object.getPrototypeOf(prototype) === null;
    const declared = declaredType(object);
    if (declared !== undefined || isPlain) return declared;
    return getOrCreate(this.types, prototype.constructor, () => typeForClass(prototype.constructor));
  }

  converterFor(type: string, property: string): ValueConverter | undefined {
    if (this.converters.size === 0) return undefined;
    return this.converters.get(`${type}.${property}`) ?? this.converters.get(property);
  }

  convert(direction: keyof ValueConverter, type: string, property: string, value: unknown): unknown {
    const converter = value === null || value === undefined ? undefined : this.converterFor(type, property);
    return converter ? converter[direction](value) : value;
  }
}
