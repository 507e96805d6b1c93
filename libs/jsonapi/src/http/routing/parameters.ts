// The parameters of a handler, as Nest's decorators have recorded them.
import { Res } from '@nestjs/common';
import { RESPONSE_PASSTHROUGH_METADATA, ROUTE_ARGS_METADATA } from '@nestjs/common/constants.js';
import type { Class } from '../../../../protocol/src/index.js';

/** Nest's numbers for them. */
const KINDS = { response: '1', body: '3', query: '4' };

type Recorded = Record<string, { readonly index: number; readonly data?: unknown }>;

const recorded = (controller: Class, name: string) =>
  (Reflect.getMetadata(ROUTE_ARGS_METADATA, controller, name) ?? {}) as Recorded;

export function parametersIn(controller: Class, name: string, kind: keyof typeof KINDS): Recorded[string][] {
  return Object.entries(recorded(controller, name)).flatMap(([key, parameter]) =>
    key.split(':')[0] === KINDS[kind] ? parameter : [],
  );
}

/** Tells Nest that the answer is sent for it, as a parameter with `@Res()` does. */
export function markAsSending(controller: Class, name: string): void {
  const prototype = controller.prototype as object;
  const taken = Object.values(recorded(controller, name)).map(({ index }) => index + 1);
  const types = (Reflect.getMetadata('design:paramtypes', prototype, name) ?? []) as unknown[];
  if (parametersIn(controller, name, 'response').length === 0)
    Res()(prototype, name, Math.max(types.length, ...taken));
  Reflect.defineMetadata(RESPONSE_PASSTHROUGH_METADATA, false, controller, name);
}
