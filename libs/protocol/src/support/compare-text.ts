/** By code point. JavaScript's `<` goes by UTF-16 unit, which puts an emoji before U+FFFD. */
export function compareText(left: string, right: string): number {
  let at = 0;
  while (at < left.length && left[at] === right[at]) at++;
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
}
