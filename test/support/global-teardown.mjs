export default function tearDown() {
  for (const database of globalThis.embedded ?? []) database.stop();
}
