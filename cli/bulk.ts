/** The commands that sign large zones, which wait for their modules with every other core idle. The build bundles this file. */
import { build } from './commands/build.js';
import { serve } from './commands/serve.js';
import { runCommandLine } from './run.js';

await runCommandLine((yargs) => yargs.command(build).command(serve));
