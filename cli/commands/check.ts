import { diagnosticLines, judge, tally } from '../diagnostics.js';
import { currentTime, defineCommand, jsonOption, nowOption, pathArgument, stateOption } from '../options.js';
import { count, print, printJson } from '../output.js';
import { publicState } from '../state.js';

export const check = defineCommand({
  command: 'check [path]',
  describe: 'Report every error and warning in an inventory',
  builder: (yargs) =>
    yargs.positional('path', pathArgument).options({
      strict: { type: 'boolean', describe: 'Fail on warnings too' },
      state: stateOption,
      now: nowOption,
      json: jsonOption,
    }),
  async handler({ path, state: folder, strict, json, now = currentTime() }) {
    const { checkInventory, loadInventory } = await import('../../zone-tools/index.js');
    const inventory = loadInventory(path);
    const state = await publicState({ path, state: folder });
    const verdict = judge(checkInventory(inventory, { now, state }), { strict });
    if (!verdict.ok) process.exitCode = 1;
    if (json) {
      printJson(verdict);
      return;
    }

    for (const diagnostic of verdict.diagnostics) print(...diagnosticLines(diagnostic));
    const agents = [...inventory.domains.values()].reduce((sum, domain) => sum + domain.agents.size, 0);
    if (verdict.ok)
      print(`OK: ${count(inventory.domains.size, 'domain')}, ${count(agents, 'agent')}, ${tally(verdict)}`);
    else print(`Failed${verdict.errors === 0 ? ' under --strict' : ''}: ${tally(verdict)}`);
  },
});
