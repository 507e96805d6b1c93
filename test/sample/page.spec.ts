// The sample's page at `/`. SCREENSHOT=docs/sample-page.png takes the picture for the README.
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, jest } from '@jest/globals';
import type { Browser, Page } from 'playwright-core';
import supertest from 'supertest';
import { servePage } from '../../apps/sample/src/page.js';
import { describeInBrowser, launchBrowser } from '../support/browser.js';
import { useSample } from '../support/sample.js';

jest.setTimeout(120_000);

const sample = useSample({ configure: servePage });
const { JWT_SECRET: _secret, ...env } = process.env;
const useSecret = () => jest.replaceProperty(process, 'env', { ...env, JWT_SECRET: 'a real one' });
beforeEach(() => void jest.replaceProperty(process, 'env', env));

describe('demo tokens', () => {
  const callers = async (headers = {}) =>
    (await supertest(sample.origin).get('/page/callers.json').set(headers).expect(200)).body.callers;

  it('go to a browser on this machine', async () => {
    expect((await callers()).map(({ role }) => role)).toEqual(['customer', 'rep', 'admin']);
  });

  it.each([{ Host: 'store.example' }, { Host: 'localhost.example' }, { 'X-Forwarded-For': '192.0.2.1' }])(
    'do not go to a request with %j',
    async (headers) => expect(await callers(headers)).toEqual([]),
  );

  it('do not exist with a real secret', async () => {
    useSecret();
    expect(await callers()).toEqual([]);
  });
});

describeInBrowser('in a browser', () => {
  let browser: Browser, page: Page, trouble: string[];
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser?.close());

  beforeEach(async () => {
    page = await browser.newPage({ viewport: { width: 1200, height: 620 } });
    trouble = [];
    page.on('pageerror', (error) => trouble.push(error.message));
    page.on('console', (message) => /Security Policy/.test(message.text()) && trouble.push(message.text()));
    await page.route(
      (url) => url.origin !== sample.origin,
      (route) => (trouble.push(route.request().url()), route.abort()),
    );
  });
  afterEach(async () => {
    await page.close();
    expect(trouble).toEqual([]);
  });

  const press = (name: string) => page.getByRole('button', { name, exact: true }).click();
  const pick = (name: string) => page.getByRole('radio', { name }).check();
  /** Waits until the element's text, with its cells set apart by single spaces, matches. */
  async function shows(selector: string, expected: RegExp) {
    const read = async () => (await page.locator(selector).innerText()).replace(/\s+/g, ' ').trim();
    for (let tries = 0; tries < 400 && !expected.test(await read()); tries++) await page.waitForTimeout(50);
    expect(await read()).toMatch(expected);
  }
  async function send(url: string) {
    await page.getByLabel('URL').fill(url);
    await page.getByLabel('URL').press('Enter');
  }

  it('opens on a filter, which can be edited', async () => {
    await page.goto(sample.origin);
    await shows(
      '#view',
      /^id name milliseconds unitPrice 4 Finally .* 2 Love .* 1 Nothing There 201000 0.99$/,
    );
    await send((await page.getByLabel('URL').inputValue()).replace('Rock', 'Latin'));
    await shows('#view', /unitPrice 7 Corazón Combinado 233000 1.29$/);
    await shows('#json', /"total": 1\b/);
    await send('/api/tracks?sort=nmae');
    await shows('#answer', /400 Bad Request .* Did you mean 'name'/);
  });

  it('answers for the caller who is picked, and says what they may do', async () => {
    await page.goto(sample.origin);
    await press('Include');
    await shows('#view', /lines 1 1.98 first@example.com 0.99, 0.99$/);
    await shows('#access', /invoices 1 no no employees 1 no no/);
    await pick('Visitor');
    await shows('#view', /sees nothing/);
    await shows('#access', /tracks 8 yes yes customers 0 – –/);
    await pick('Admin');
    await shows('#view', /second@example.com/);
    await shows('#access', /invoices 2 yes yes employees 3 yes yes/);
    await press('Hidden fields');
    await shows('#view', /birthDate/);
    await pick('Support rep');
    await shows('#view', /^id lastName title 1 Owner/);
  });

  it('draws a summary as a chart', async () => {
    await page.goto(sample.origin);
    await pick('Admin');
    await press('Summary');
    await shows(
      '#view',
      /count\(\) Corazón Combinado 1.29 1 Love at Address Zero 0.99 1 Nothing There 0.99 1$/,
    );
    const [first, second] = await page
      .locator('.bar')
      .evaluateAll((bars) => bars.map((bar) => bar.clientWidth));
    expect(second / first).toBeCloseTo(0.99 / 1.29, 1);
    await shows('#access', /invoices 2/);
    if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
  });

  it('makes a write only on Send, and shows why one is refused', async () => {
    await page.goto(sample.origin);
    await pick('Admin');
    await press('Refused write');
    await pick('Customer');
    await shows('#view', /Press Send/);
    await press('Send');
    await shows('#answer', /403 Forbidden .* permission-denied/);
    expect(await sample.as('admin').ids('/employees')).toHaveLength(3);

    await press('Invalid write');
    await press('Send');
    await shows('#answer', /422 .*\/data\/attributes\/title/);
    await press('Checkout');
    await press('Send');
    await shows('#status', /^201/);
    await shows('#access', /invoices 2 no no/);
  });

  it('shows stored markup as text, and keeps the token from other hosts', async () => {
    await page.goto(sample.origin);
    await press('Invalid write');
    await page.getByLabel('URL').fill('/api/genres');
    await page.getByLabel('Body').fill('{"data":{"type":"genres","attributes":{"name":"<b>Bold</b>"}}}');
    await press('Send');
    await shows('#view', /<b>Bold<\/b>/);
    await send(sample.origin.replace('127.0.0.1', 'localhost'));
    await shows('#view', /only to its own server/);
  });

  it('asks for a token where the secret is real', async () => {
    useSecret();
    await page.goto(sample.origin);
    await shows('#callers', /^Visitor no token Someone else your own token$/);
    await pick('Someone else');
    await shows('#own-token', /JWT_SECRET/);
    await page.getByLabel('Bearer token').fill('wrong');
    await shows('#access', /not valid/);
    await page.getByLabel('Bearer token').fill(sample.token('customer', 2));
    await shows('#access', /customers 1 yes yes/);
  });
});
