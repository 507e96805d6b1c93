// `newcomer.test.mjs` builds and starts what the commands write.
import { describe, expect, it } from '@jest/globals';
import { useTerminal } from './terminal.js';

const cli = useTerminal();

describe('the command line', () => {
  it.each([
    [['--help'], 'Usage: jsonapi-for-nest <command>'],
    [['help', 'types'], 'Usage: jsonapi-for-nest types'],
    [['introspect', '-h'], 'Usage: jsonapi-for-nest introspect'],
    [['generate', 'resource', 'album', '--help'], 'Usage: jsonapi-for-nest generate'],
  ])('%j prints help and does nothing', async (args, start) => {
    expect(await cli.run(args)).toEqual({ code: 0, out: expect.stringContaining(start), error: '' });
    expect(cli.files()).toEqual([]);
  });

  it.each([
    [[], 'Name a command'],
    [['introspekt'], "Did you mean 'introspect'?"],
    [['constructor'], 'Unknown command. Use one of: introspect, generate, types.'],
    [['introspect', '--writeable'], "Did you mean '--writable'?"],
    [['introspect', '--out', 'src'], 'Name the database with --url or DATABASE_URL.'],
    [['introspect', '--url'], 'argument missing'],
    [['introspect', '--url', 'mysql://127.0.0.1/shop'], 'must look like postgresql://'],
    [['introspect', '--url', 'postgresql://127.0.0.1/shop'], 'with --out'],
    [['generate'], 'Say what to generate'],
    [['generate', 'servce', 'album'], "Did you mean 'service'?"],
    [['generate', 'resource'], 'Name the resource'],
    [['generate', 'resource', 'a', 'b'], 'too many arguments'],
    [['generate', 'resource', 'album', '--out='], '--out needs a value.'],
    [['generate', 'resource', '../album'], 'is no path'],
    [['generate', 'resource', 'größe'], 'ASCII'],
    [['generate', 'resource', 'property'], 'The name Property is taken'],
    [['types'], 'Name the server'],
    [['types', '--url', 'localhost:3000'], 'must start with http://'],
    [['types', '--url', 'http://127.0.0.1', '--name', 'my schema'], '--name must be'],
  ])('%j is refused with exit code 2', async (args, message) => {
    const { code, out, error } = await cli.run(args);
    expect({ code, out, error }).toEqual({ code: 2, out: '', error: expect.stringContaining(message) });
    expect(error).toMatch(/\nSee: jsonapi-for-nest (\w+ )?--help$/);
    expect(cli.files()).toEqual([]);
  });

  it.each([
    [['postgresql://ann:hunter2@127.0.0.1/shop']],
    [['introspect', 'postgresql://ann:hunter2@127.0.0.1/shop']],
    [['introspect', '--uri=postgresql://ann:hunter2@127.0.0.1/shop']],
    [['introspect', '--out', 'src', '--url', 'postgresql://ann:hunter2#x@127.0.0.1/shop']],
    [['introspect', '--out', 'src', '--url', 'postgresql://ann:12/hunter2@127.0.0.1/shop']],
    [['introspect', '--out', 'src', '--url', 'host=127.0.0.1 password=hunter2']],
    [['types', '--url', 'http://ann:hunter2@127.0.0.1']],
    [['types', '--url', 'http://127.0.0.1', '--header', 'Authorization hunter2']],
  ])('%j does not repeat the password', async (args) => {
    const { code, out, error } = await cli.run(args);
    expect(code).toBe(2);
    expect(out + error).not.toContain('hunter2');
  });
});

describe('generate', () => {
  it('puts a resource in a folder of its own, and its providers beside it', async () => {
    cli.write('src/main.ts', '');
    cli.write('package.json', '{ "type": "module" }');
    expect((await cli.run(['generate', 'resource', 'InvoiceLine'])).out).toContain(
      "import { InvoiceLine } from './invoice-line/invoice-line.entity.js';",
    );
    await cli.run(['generate', 'definition', 'invoice_lines']);
    await cli.run(['generate', 'service', 'invoice-line', '--out', 'src/services']);
    expect(cli.read('src/invoice-line/invoice-line.definition.ts')).toContain(
      "from './invoice-line.entity.js'",
    );
    expect(cli.read('src/services/invoice-line.service.ts')).toContain(
      "from '../invoice-line/invoice-line.entity.js'",
    );
  });

  it('imports with no extension in a CommonJS app', async () => {
    cli.write('package.json', '{}');
    cli.write('src/model.ts', 'export class APIKey {}');
    await cli.run(['generate', 'definition', 'api-key']);
    expect(cli.read('src/api-key.definition.ts')).toContain("import { APIKey } from './model';");
  });

  it('needs exactly one resource of that name', async () => {
    expect(await cli.run(['generate', 'service', 'album'])).toMatchObject({
      code: 1,
      error: expect.stringContaining('generate resource album'),
    });
    for (const folder of ['a', 'b']) cli.write(`${folder}/album.entity.ts`, 'export class Album {}');
    expect(await cli.run(['generate', 'service', 'album'])).toMatchObject({
      code: 1,
      error: expect.stringContaining('Both a/album.entity.ts and b/album.entity.ts'),
    });
  });

  it('overwrites only with --force', async () => {
    cli.write('album/album.entity.ts', 'mine');
    expect(await cli.run(['generate', 'resource', 'album'])).toMatchObject({ code: 1, out: '' });
    expect(cli.read('album/album.entity.ts')).toBe('mine');
    expect((await cli.run(['generate', 'resource', 'album', '--force'])).code).toBe(0);
    expect(cli.read('album/album.entity.ts')).toContain('export class Album {');
  });

  it('says so when it cannot write', async () => {
    cli.write('album', 'a file');
    const { code, error } = await cli.run(['generate', 'resource', 'album']);
    expect([code, error]).toEqual([1, expect.stringMatching(/^error: Cannot write: [^\n]*$/)]);
  });
});
