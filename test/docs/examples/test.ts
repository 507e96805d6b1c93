import { afterAll, beforeAll, beforeEach, expect, it } from '@jest/globals';
import { filters } from 'jsonapi-for-nest';
import { createClient } from 'jsonapi-for-nest/client';
import { createTestContext, createTestServer, type TestServer } from 'jsonapi-for-nest/testing';
import { Project, Task, TenantRules } from './tenants.js';

let server: TestServer;

beforeAll(async () => {
  server = await createTestServer({
    resources: [Project, Task],
    definitions: [TenantRules],
    options: { requirePermissions: true },
    user: ({ headers }) => ({ tenant: Number(headers['x-tenant']) }),
    data: { projects: [{ id: 1, tenant: 1, name: 'Roof' }] },
  });
});
beforeEach(() => server.reset());
afterAll(() => server.close());

const as = (tenant: string) => createClient({ baseUrl: server.url, headers: { 'x-tenant': tenant } });

it('shows a project to its tenant alone', async () => {
  expect((await as('1').get('projects', '1')).data).toMatchObject({ name: 'Roof' });
  await expect(as('2').get('projects', '1')).rejects.toMatchObject({ status: 404 });
});

it('gives the rule with no server', () => {
  const context = createTestContext(Project, { user: { tenant: 7 } });
  expect(new TenantRules().onAuthorize(context).view).toEqual(filters(Project).equals('tenant', 7));
});
