// What the tests read from the manual.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export const read = (path: string) => readFileSync(path, 'utf8');

export const filesIn = (folder: string, ending: RegExp) =>
  (readdirSync(folder, { recursive: true }) as string[])
    .filter((name) => ending.test(name))
    .map((name) => join(folder, name));

export const blocksIn = (page: string, language: string) =>
  [...read(page).matchAll(new RegExp(`^ *\`\`\`${language}\\n(.*?)^ *\`\`\``, 'gms'))].map(
    ([, code]) => code,
  );

export const proseOf = (page: string) => read(page).replace(/^ *```.*?^ *```/gms, '');

/** The anchors of a page's headings, as GitHub spells them. */
export const anchorsOf = (page: string) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

/** An `http` block is a request and then its answer. The comment `# user: {...}` says who sends it. */
export function exchangeIn(block: string) {
  const [, user, method, url, headers, body, status, answer] =
    /^(?:# user: (.*?)\n)?([A-Z]+) (\S+)\n((?:[\w-]+: .*?\n)*)(.*?)^HTTP\/1\.1 (\d{3})[^\n]*(.*)/ms.exec(
      block,
    )!;
  const pairs = [...headers.matchAll(/^(.*?): (.*)/gm)].map(([, name, value]) => [name, value]);
  return {
    user,
    method,
    url,
    headers: Object.fromEntries(pairs) as Record<string, string>,
    body: body.trim() || undefined,
    status: Number(status),
    answer: answer.trim(),
  };
}
