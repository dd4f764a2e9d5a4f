/** The commands whose start-up time matters. The build bundles this file. */
import { check } from './commands/check.js';
import { revoke } from './commands/revoke.js';
import { runCommandLine } from './run.js';

await runCommandLine((yargs) => yargs.command(check).command(revoke));
