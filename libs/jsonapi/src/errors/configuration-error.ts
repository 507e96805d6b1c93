/** Stops start-up. The message lists each mistake with its place and its remedy. */
export class ConfigurationError extends Error {
  override readonly name = 'ConfigurationError';

  constructor(mistakes: readonly string[]) {
    super(`JSON:API cannot start:\n${[...new Set(mistakes)].map((mistake) => `- ${mistake}`).join('\n')}`);
  }
}

/** Collects the mistakes of a configuration, so that one message can list them all. */
export class Mistakes {
  private readonly found: string[] = [];

  add(place: string, problem: string, remedy: string): void {
    this.found.push(`${place}: ${problem}. ${remedy}.`);
  }

  throwIfAny(): void {
    if (this.found.length > 0) throw new ConfigurationError(this.found);
  }
}

export const MAKE_IT_A_RESOURCE = "Mark it with @Resource() or list it in 'resources'";
