import { defineCommand } from '../options.js';
import { keysExport } from './keys-export.js';
import { keysGenerate, keysProve } from './keys-listed.js';
import { keysRoll } from './keys-roll.js';

export const keys = defineCommand({
  command: 'keys',
  describe: 'Roll, export, generate and prove keys',
  builder: (yargs) =>
    yargs
      .command(keysRoll)
      .command(keysExport)
      .command(keysGenerate)
      .command(keysProve)
      .demandCommand(1, 'Name a command: keys roll, keys export, keys generate or keys prove.'),
  handler: () => undefined,
});
