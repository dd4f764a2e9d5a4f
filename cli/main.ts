#!/usr/bin/env node
import { createRequire } from 'node:module';
import yargs from 'yargs';
import { audit } from './commands/audit.js';
import { build } from './commands/build.js';
import { check } from './commands/check.js';
import { confirm } from './commands/confirm.js';
import { conformance } from './commands/conformance.js';
import { delegation } from './commands/delegation.js';
import { dnssec } from './commands/dnssec.js';
import { discover } from './commands/discover.js';
import { importCommand } from './commands/import.js';
import { init } from './commands/init.js';
import { keys } from './commands/keys.js';
import { plan } from './commands/plan.js';
import { reinstate } from './commands/reinstate.js';
import { revoke } from './commands/revoke.js';
import { schema } from './commands/schema.js';
import { serve } from './commands/serve.js';
import { sign } from './commands/sign.js';
import { status } from './commands/status.js';
import { verify } from './commands/verify.js';
import { reportError, UsageError } from './errors.js';
import { guardStreams } from './output.js';

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };

guardStreams();

// Nothing calls process.exit, which would cut off output that a pipe has yet to take.
try {
  await yargs(process.argv.slice(2))
    .scriptName('agentzone')
    .usage('$0 <command>\n\nPublishes the identity of AI agents in DNS, from a YAML inventory.')
    .parserConfiguration({
      'boolean-negation': false,
      'dot-notation': false,
      'greedy-arrays': false,
      'parse-numbers': false,
      'parse-positional-numbers': false,
      'populate--': true,
    })
    .command(init)
    .command(check)
    .command(plan)
    .command(build)
    .command(importCommand)
    .command(audit)
    .command(serve)
    .command(status)
    .command(delegation)
    .command(confirm)
    .command(keys)
    .command(dnssec)
    .command(revoke)
    .command(reinstate)
    .command(verify)
    .command(discover)
    .command(sign)
    .command(conformance)
    .command(schema)
    .completion('completion', 'Print a completion script for bash, or for zsh if SHELL names it')
    .demandCommand(1, 'Name a command.')
    .recommendCommands()
    .strict()
    // Strict mode passes over what follows `--`, and the command would then run on its default path.
    .check(({ _: words, '--': rest = [] }) => {
      const [command, subcommand] = words;
      if (command === 'conformance' && subcommand === 'run') return true;
      const grouped = command === 'keys' || command === 'dnssec' || command === 'conformance';
      const extra = words[grouped ? 2 : 1] ?? (rest as string[])[0];
      return extra === undefined || `Unknown argument: ${extra}`;
    })
    .detectLocale(false)
    .version(version)
    .alias('help', 'h')
    .wrap(Math.min(process.stdout.columns || 100, 120))
    .exitProcess(false)
    .fail((message: string | null, error: Error) => {
      throw message === null ? error : new UsageError(message);
    })
    .parseAsync();
} catch (error) {
  process.exitCode = reportError(error);
}
