export default function tearDown() {
  for (const { child } of globalThis.embedded ?? []) child.kill();
}
