#!/usr/bin/env node
import { run } from '../libs/cli/src/run.js';

process.exitCode = await run(process.argv.slice(2), {
  cwd: process.cwd(),
  env: process.env,
  print: (text) => console.log(text),
  warn: (text) => console.error(text),
});
