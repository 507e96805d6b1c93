import fc from 'fast-check';

export const pick = (options) => fc.constantFrom(...options);
export const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
export const several = (arbitrary, length) => fc.array(arbitrary, { minLength: length, maxLength: length });

/** How a property is run. `TEST_RUNS` replaces its own number of databases. */
export const runs = (numRuns: number) => ({
  seed: Number(process.env.TEST_SEED ?? 2718),
  numRuns: Number(process.env.TEST_RUNS ?? numRuns),
  endOnFailure: true,
  unbiased: true,
});
