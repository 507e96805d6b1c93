// `class-validator` is an optional peer. It is loaded only if the app has loaded it already.
import type { ValidationError } from 'class-validator';
import { type Class, getOrCreate } from '../../../protocol/src/index.js';

/** What one decorator has recorded. */
export interface Decoration {
  readonly propertyName: string;
  readonly type: string;
  readonly name?: string;
  readonly constraints?: readonly unknown[];
  readonly each: boolean;
  readonly validateIf?: unknown;
}

export abstract class DecoratedRules {
  abstract decorationsOf(owner: Class): readonly Decoration[];
  /** The properties of a class that have validation decorators. */
  abstract propertiesOf(owner: Class): ReadonlySet<string>;

  abstract validate(object: object): Promise<readonly ValidationError[]>;
}

const NONE: ReadonlySet<string> = new Set();

export async function loadDecoratedRules(): Promise<DecoratedRules> {
  if (!('classValidatorMetadataStorage' in globalThis))
    return {
      decorationsOf: () => [],
      propertiesOf: () => NONE,
      validate: () => Promise.resolve([]),
    };
  const { getMetadataStorage, validate } = await import('class-validator');
  const known = new Map<Class, ReadonlySet<string>>();

  const read = (owner: Class) => getMetadataStorage().getTargetValidationMetadatas(owner, '', false, false);
  return {
    decorationsOf: read,
    propertiesOf: (owner) =>
      getOrCreate(known, owner, () => new Set(read(owner).map(({ propertyName }) => propertyName))),
    validate: (object) => validate(object, { forbidUnknownValues: false }),
  };
}

export function messagesOf({ constraints = {}, children = [] }: ValidationError, nested: boolean): string[] {
  return [
    ...Object.values(constraints),
    ...(nested ? children.flatMap((child) => messagesOf(child, true)) : []),
  ];
}
