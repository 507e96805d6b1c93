import { type AppSetup, startApp, type TestApp } from './app.js';

/** An app for the length of `work`. */
export async function withApp(setup: AppSetup, work: (app: TestApp) => Promise<unknown>): Promise<void> {
  const app = await startApp(setup);
  try {
    await work(app);
  } finally {
    await app.close();
  }
}
