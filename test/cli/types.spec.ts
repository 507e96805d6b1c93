import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { Entity, Enum, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Endpoints, HasOne, Resource } from 'jsonapi-for-nest';
import { createClient } from 'jsonapi-for-nest/client';
import { setupOpenApi } from 'jsonapi-for-nest/openapi';
import ts from 'typescript';
import { describeApi } from '../../apps/sample/src/openapi.js';
import { useApp } from '../support/app.js';
import { freePort } from '../support/postgres.mjs';
import { useSample } from '../support/sample.js';
import { useTerminal } from './terminal.js';

const cli = useTerminal();

describe('for the sample', () => {
  const sample = useSample({ configure: describeApi });

  it('writes a type that createClient checks calls against', async () => {
    expect((await cli.run(['types', '--url', sample.origin, '--out', 'schema.ts'])).code).toBe(0);
    cli.write('front-end.ts', readFileSync('test/cli/typed/front-end.ts', 'utf8'));
    cli.write('package.json', '{ "type": "module" }');
    const compilerOptions = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      module: 'nodenext',
      paths: { 'jsonapi-for-nest/client': [resolve('src/client.ts')] },
    };
    cli.write('tsconfig.json', JSON.stringify({ compilerOptions }));
    const tsc = ['node_modules/typescript/bin/tsc', '--project', cli.path('.')];
    const { stdout, status } = spawnSync(process.execPath, tsc, { encoding: 'utf8' });
    expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
  }, 300_000);
});

@Entity()
@Resource({ path: 'places/sites', endpoints: Endpoints.Query })
class Site {
  @PrimaryKey() id!: number;
  @Attr({ name: 'site-name' }) @Property() name!: string;
}

@Entity()
@Resource()
class Sensor {
  @PrimaryKey() code!: string;
  @Attr() @Enum({ items: ['on', "won't start"], nullable: true }) state?: string;
  @Attr() @Property({ type: 'array', default: [] }) tags!: string[];
  @Attr() @Property({ type: 'json', nullable: true }) settings?: unknown;
  @Attr({ create: false, change: false }) @Property({ defaultRaw: 'now()' }) seen!: Date;
  @Attr({ view: false }) @Property() secret!: string;
  @HasOne() @ManyToOne(() => Site) site!: Site;
  @HasOne({ set: false }) @ManyToOne(() => Site, { nullable: true }) formerSite?: Site;
}

describe('for an app behind a key', () => {
  const app = useApp(
    {
      entities: [Site, Sensor],
      seed: (em) => em.create(Site, { name: 'Roof' }),
      configure(nest) {
        nest.use('/openapi.json', (request, response, next) => {
          if (request.headers['x-key'] === 'a: b') return next();
          response.statusCode = 401;
          response.end();
        });
        setupOpenApi(nest, {}, { fields: { 'sensors.seen': { description: 'The last sign of life.' } } });
      },
    },
    { readOnly: true },
  );
  const types = (...options: string[]) =>
    cli.run(['types', '--url', app.origin, '--header', 'X-Key: a: b', ...options]);

  it('tells what can be read, written and left out', async () => {
    expect((await types('--name', 'Plant')).out).toContain(`
export interface Plant {
  sensors: {
    attributes: {
      state: 'on' | "won't start" | null;
      tags: string[];
      settings: unknown;
      /** The last sign of life. */
      readonly seen: string;
    };
    relationships: {
      site: 'sites';
      readonly formerSite: 'sites' | null;
    };
    writeOnly: {
      secret: string;
    };
    required: 'id' | 'secret' | 'site';
  };
  sites: {
    attributes: {
      readonly 'site-name': string;
    };
  };
}`);
  });

  it('leads the client to a collection whose path is not its type', async () => {
    const { outputText } = ts.transpileModule((await types()).out, {
      compilerOptions: { module: ts.ModuleKind.CommonJS },
    });
    const exported = { resolveUrl: undefined };
    new Function('exports', outputText)(exported);
    const client = createClient({ baseUrl: `${app.origin}/api`, resolveUrl: exported.resolveUrl });
    expect((await client.get('sites', '1')).data).toMatchObject({ 'site-name': 'Roof' });
    expect((await client.list('sensors')).data).toEqual([]);
  });

  it('overwrites only with --force', async () => {
    cli.write('schema.ts', 'mine');
    expect([(await types('--out', 'schema.ts')).code, cli.read('schema.ts')]).toEqual([1, 'mine']);
    expect((await types('--out', 'schema.ts', '--force')).code).toBe(0);
    expect(cli.read('schema.ts')).toContain('export interface Schema {');
  });

  it('says why it got no document', async () => {
    for (const [url, message] of [
      [app.origin, 'answered 401 with no OpenAPI document. Send credentials with --header.'],
      [`${app.origin}/api`, 'answered 200 with no OpenAPI document. The app must call setupOpenApi()'],
      [`http://127.0.0.1:${await freePort()}`, 'ECONNREFUSED'],
    ])
      expect(await cli.run(['types', '--url', url])).toEqual({
        code: 1,
        out: '',
        error: expect.stringContaining(message),
      });
  });
});
