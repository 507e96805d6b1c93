// An app takes these from its framework. Here nothing is rendered, so nothing is cached or watched.
import { setupSignals } from '@warp-drive/core/configure';

setupSignals(() => ({
  createSignal: () => ({}),
  consumeSignal() {},
  notifySignal() {},
  createMemo: (_object, _key, compute) => compute,
  willSyncFlushWatchers: () => false,
}));
