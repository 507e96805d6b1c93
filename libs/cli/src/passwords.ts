/** No message of ours quotes a URL's secrets. This is for those of other code, and for a URL given as a path. */
export const withoutPasswords = (text: string): string =>
  text.replace(/(:\/\/?[^\s:/@]*:)\S*@/g, '$1***@').replace(/(password=)[^\s&]*/gi, '$1***');

/** A URL as messages show it: no user, no password, no query. */
export const shownUrl = ({ protocol, host, pathname }: URL): string => `${protocol}//${host}${pathname}`;
