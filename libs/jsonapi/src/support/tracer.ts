export type SpanAttributes = Readonly<Record<string, string>>;

/** Runs one stage of a request inside a named span. */
export type Trace = <R>(name: string, work: () => R, attributes?: SpanAttributes) => R;

export const untraced: Trace = (_name, work) => work();
