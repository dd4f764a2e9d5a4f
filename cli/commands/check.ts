import { diagnosticLines, judge, tally } from '../diagnostics.js';
import { currentTime, defineCommand, jsonOption, nowOption, pathArgument } from '../options.js';
import { count, print, printJson } from '../output.js';

export const check = defineCommand({
  command: 'check [path]',
  describe: 'Report every error and warning in an inventory',
  builder: (yargs) =>
    yargs.positional('path', pathArgument).options({
      strict: { type: 'boolean', describe: 'Fail on warnings too' },
      now: nowOption,
      json: jsonOption,
    }),
  async handler({ path, strict, json, now = currentTime() }) {
    const { checkInventory, loadInventory } = await import('../../zone-tools/index.js');
    const inventory = loadInventory(path);
    const verdict = judge(checkInventory(inventory, { now }), { strict });
    if (!verdict.ok) process.exitCode = 1;
    if (json) return printJson(verdict);

    for (const diagnostic of verdict.diagnostics) print(...diagnosticLines(diagnostic));
    if (!verdict.ok) return print(`Failed${verdict.errors === 0 ? ' under --strict' : ''}: ${tally(verdict)}`);
    const agents = [...inventory.domains.values()].reduce((sum, domain) => sum + domain.agents.size, 0);
    print(`OK: ${count(inventory.domains.size, 'domain')}, ${count(agents, 'agent')}, ${tally(verdict)}`);
  },
});
