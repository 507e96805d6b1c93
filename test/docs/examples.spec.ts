// Every TypeScript example in the manual is an excerpt of code that the tests compile or run, and every link leads somewhere.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { anchorsOf, blocksIn, filesIn, proseOf, read } from './markdown.js';

/** Layout does not count: an excerpt may be indented and wrapped in another way. */
const squeezed = (code: string) => code.replace(/\s+/g, '').replace(/,(?=[)\]}])/g, '');

const sources = (...folders: string[]) => folders.flatMap((folder) => filesIn(folder, /\.(ts|mjs)$/));
const pages = filesIn('docs', /\.md$/);

// `test/package/tutorial.test.mjs` runs the tutorial as it stands.
const tested = [...sources('test', 'apps'), 'docs/start/tutorial.md'].map((path) => squeezed(read(path)));

const linksIn = (page: string) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
    path: path ? join(dirname(page), path) : page,
    anchor,
  }));

const isDead = ({ path, anchor }: { path: string; anchor?: string }) =>
  !existsSync(path) || (!!anchor && !anchorsOf(path).includes(anchor));

describe.each(['README.md', ...pages])('%s', (page) => {
  it('shows only code that is tested', () => {
    // A line of `// ...` stands for code that is left out.
    const pieces = blocksIn(page, 'ts').flatMap((code) => code.split(/^ *\/\/ \.\.\.$/m));
    expect(
      pieces.filter((piece) => !tested.some((code) => code.includes(squeezed(piece).replace(/,$/, '')))),
    ).toEqual([]);
  });

  it('links only to files and headings that exist', () => {
    expect(linksIn(page).filter(isDead)).toEqual([]);
  });
});

it('has each page in the index', () => {
  const listed = ['docs/README.md', ...linksIn('docs/README.md').map(({ path }) => path)];
  expect(pages.filter((page) => !listed.includes(page))).toEqual([]);
});

it('has each page that the code names', () => {
  const named = sources('src', 'libs', 'apps', 'test', 'scripts').flatMap((file) =>
    [...read(file).matchAll(/\b(docs\/[\w/-]+\.md)(?:#([\w-]+))?/g)].map(([, path, anchor]) => ({
      file,
      path,
      anchor,
    })),
  );
  expect(named.filter(isDead)).toEqual([]);
});
