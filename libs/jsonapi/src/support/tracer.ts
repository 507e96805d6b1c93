export type SpanAttributes = Readonly<Record<string, string | number | undefined>>;

/** Runs one stage of a request inside a named span. Nothing that a client chose may be an attribute. */
export type Trace = <R>(name: string, work: () => R, attributes?: SpanAttributes) => R;

export const untraced: Trace = (_name, work) => work();
