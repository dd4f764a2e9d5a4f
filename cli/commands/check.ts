import { annotation } from '../annotations.js';
import { diagnosticLines, judge, tally } from '../diagnostics.js';
import { UsageError } from '../errors.js';
import {
  choiceOption,
  currentTime,
  defineCommand,
  jsonOption,
  nowOption,
  pathArgument,
  stateOption,
} from '../options.js';
import { count, print, printJson } from '../output.js';
import { unrevertedState } from '../state.js';

export const check = defineCommand({
  command: 'check [path]',
  describe: 'Report every error and warning in an inventory',
  builder: (yargs) =>
    yargs.positional('path', pathArgument).options({
      strict: { type: 'boolean', describe: 'Fail on warnings too' },
      format: choiceOption('format', 'How to print problems (default text)', ['text', 'github']),
      state: stateOption,
      now: nowOption,
      json: jsonOption,
    }),
  async handler({ path, state: folder, strict, format, json, now = currentTime() }) {
    if (json && format) throw new UsageError('Give --json or --format, not both.');
    const { loadInventory } = await import('../../zone-tools/inventory/loader.js');
    const { checkInventory } = await import('../../zone-tools/checks/inventory.js');
    const inventory = loadInventory(path);
    const state = await unrevertedState({ path, state: folder });
    const verdict = judge(checkInventory(inventory, { now, state }), { strict });
    if (!verdict.ok) process.exitCode = 1;
    if (json) {
      printJson(verdict);
      return;
    }

    const root = process.env.GITHUB_WORKSPACE ?? '.';
    for (const diagnostic of verdict.diagnostics)
      print(...(format === 'github' ? [annotation(diagnostic, root)] : diagnosticLines(diagnostic)));
    const agents = [...inventory.domains.values()].reduce((sum, domain) => sum + domain.agents.size, 0);
    if (verdict.ok)
      print(`OK: ${count(inventory.domains.size, 'domain')}, ${count(agents, 'agent')}, ${tally(verdict)}`);
    else print(`Failed${verdict.errors === 0 ? ' under --strict' : ''}: ${tally(verdict)}`);
  },
});
