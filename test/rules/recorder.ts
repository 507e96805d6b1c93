// Definitions that note each hook as it runs.
import { Definition, ResourceDefinition } from 'jsonapi-for-nest';

export const HOOKS = Object.getOwnPropertyNames(ResourceDefinition.prototype).filter(
  (name) => name !== 'constructor' && name !== 'queryParameters',
);

/** A definition of `entity` that adds `Entity.hook` to `calls`, and otherwise does as `behave` says, or nothing. */
export function recorder(entity, calls: string[], behave: Record<string, (...parameters) => unknown> = {}) {
  class Recorder extends ResourceDefinition<never> {}
  for (const hook of HOOKS) {
    Recorder.prototype[hook] = (...parameters) => {
      const name = `${entity.name}.${hook}`;
      calls.push(name);
      return (behave[name] ?? ResourceDefinition.prototype[hook])(...parameters);
    };
  }
  Definition(entity)(Recorder);
  return Recorder;
}
