// Custom types that give another result when they are applied twice, or not at all.
import { Type } from '@mikro-orm/core';

type Maybe<T> = T | null;

/** Converts in code. */
export class Cents extends Type<Maybe<number>, Maybe<number>> {
  override convertToDatabaseValue = (value: Maybe<number>) => value && Math.round(value * 100);
  override convertToJSValue = (value: Maybe<number>) => value && value / 100;
  override compareAsType = () => 'number';
  override getColumnType = () => 'int';
}

/** Converts in SQL. */
export class Reversed extends Type<string, string> {
  override convertToDatabaseValueSQL = (key: string) => `reverse(${key})`;
  override convertToJSValueSQL = (key: string) => `reverse(${key})`;
  override compareAsType = () => 'string';
  override getColumnType = () => 'text';
}

/** Holds an object in code, and text in its column. */
export class Size extends Type<Maybe<{ width: number; height: number }>, Maybe<string>> {
  override convertToDatabaseValue(value: Maybe<{ width: number; height: number }>) {
    return value && `${value.width}x${value.height}`;
  }

  override convertToJSValue(value: Maybe<string>) {
    const [width = 0, height = 0] = value?.split('x').map(Number) ?? [];
    return value ? { width, height } : null;
  }

  override getColumnType = () => 'text';
}
