// Follows docs/start/tutorial.md as it stands, from the real `nest new` to the last request: npm run test:package
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { startDatabase } from '../support/embedded-database.mjs';
import { packed, runIn, startServer, temporaryFolder } from './new-app.mjs';

const read = (page) => readFileSync(new URL(`../../${page}`, import.meta.url), 'utf8');
const tutorial = read('docs/start/tutorial.md');

/** Each block of code. A file has its path in the line before it. */
const steps = [...tutorial.matchAll(/(?:^`(\S+)`\n\n)?^```(\w+)\n(.*?)^```/gms)].map(
  ([, path, language, code]) => ({
    path,
    language,
    code,
  }),
);

const QUIET_NPM = {
  npm_config_yes: 'true',
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_include: 'dev',
  NO_COLOR: '1',
};

/** Gives what each block of commands has printed, by its text. */
async function follow(t) {
  const [library, database] = [packed(), await startDatabase()];
  t.after(database.stop);
  const printed = new Map();
  let [folder, origin] = [temporaryFolder(), undefined];
  for (const { path, language, code } of steps) {
    if (language !== 'sh') {
      writeFileSync(join(folder, path), code);
    } else if (code.includes('npm start')) {
      const server = await startServer(folder, code.replace(/postgresql:\S+/, database.url));
      t.after(server.stop);
      origin = server.origin;
    } else {
      const commands = code.replace('<git URL or .tgz>', library).replace('localhost:3000', origin);
      printed.set(code, runIn(folder, 'sh', ['-ec', commands], QUIET_NPM));
      folder = join(folder, /^cd (\S+)/m.exec(code)?.[1] ?? '.');
    }
  }
  return { printed, origin };
}

test('the tutorial builds, passes its test and answers as it says', async (t) => {
  const { printed, origin } = await follow(t);
  const outputsOf = (command) =>
    [...printed].filter(([code]) => code.includes(command)).map(([, text]) => text);
  assert.match(outputsOf('npm test')[0], /nest build.*Tests +2 passed/s);

  const [list, task, finished] = outputsOf('curl').map((text) => JSON.parse(text));
  assert.deepEqual(list.included[0].attributes, { title: 'Plan Holiday', done: false, doneAt: null });
  assert.ok(Date.parse(task.data.attributes.doneAt) > 0);
  assert.deepEqual([finished.meta.total, finished.included[0].attributes.name], [1, 'Holiday']);

  const nameless = await fetch(`${origin}/api/lists`, {
    method: 'POST',
    headers: { 'Content-Type': 'application/vnd.api+json' },
    body: JSON.stringify({ data: { type: 'lists', attributes: { name: '' } } }),
  });
  const { errors } = await nameless.json();
  assert.deepEqual([nameless.status, errors[0].source], [422, { pointer: '/data/attributes/name' }]);
});

test('the README installs the same versions of MikroORM', () => {
  const ormIn = (text) =>
    /npm install <.*?```/s
      .exec(text)[0]
      .match(/@mikro-orm\/\S+/g)
      .sort();
  assert.deepEqual(ormIn(read('README.md')), ormIn(tutorial));
});
