import { setTimeout as sleep } from 'node:timers/promises';

/** Waits until `check` holds. It fails only after far longer than a busy machine needs. */
export async function until(check: () => unknown): Promise<void> {
  for (const end = Date.now() + 30_000; !(await check()); await sleep(20))
    if (Date.now() > end) throw new Error(`This never came true: ${check}`);
}

/** Holds up whatever calls `pass()` while it is shut, so that a test can act in the middle of a request. */
export class Gate {
  waiting = 0;
  private opened: Promise<void> | undefined;
  private release = () => {};

  shut(): void {
    this.opened = new Promise((resolve) => (this.release = resolve));
  }

  open(): void {
    this.release();
    this.opened = undefined;
  }

  async pass(): Promise<void> {
    this.waiting++;
    await this.opened;
    this.waiting--;
  }
}
