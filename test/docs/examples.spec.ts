// Every TypeScript example in the manual is an excerpt of code that the tests compile or run.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from '@jest/globals';

const filesIn = (folder: string, ending: RegExp) =>
  (readdirSync(folder, { recursive: true }) as string[])
    .filter((name) => ending.test(name))
    .map((name) => join(folder, name));

/** Layout does not count: an excerpt may be indented and wrapped in another way. */
const squeezed = (code: string) => code.replace(/\s+/g, '').replace(/,(?=[)\]}])/g, '');

// `test/package/tutorial.test.mjs` runs the tutorial as it stands.
const tested = ['test', 'apps']
  .flatMap((folder) => filesIn(folder, /\.(ts|mjs)$/))
  .concat('docs/start/tutorial.md')
  .map((path) => squeezed(readFileSync(path, 'utf8')));

describe.each(['README.md', ...filesIn('docs', /\.md$/)])('%s', (page) => {
  const text = readFileSync(page, 'utf8');

  it('shows only code that is tested', () => {
    // A line of `// ...` stands for code that is left out.
    const pieces = [...text.matchAll(/^ *```ts\n(.*?)^ *```/gms)].flatMap(([, code]) =>
      code.split(/^ *\/\/ \.\.\.$/m),
    );
    expect(
      pieces.filter((piece) => !tested.some((code) => code.includes(squeezed(piece).replace(/,$/, '')))),
    ).toEqual([]);
  });

  it('links only to files that exist', () => {
    const targets = [...text.matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) => target);
    expect(targets.filter((target) => !existsSync(join(dirname(page), target)))).toEqual([]);
  });
});
