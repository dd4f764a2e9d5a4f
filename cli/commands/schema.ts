import { defineCommand } from '../options.js';
import { printJson } from '../output.js';

export const schema = defineCommand({
  command: 'schema',
  describe: "Print the inventory's JSON Schema, for editors",
  builder: (yargs) => yargs,
  async handler() {
    const { inventoryJsonSchema } = await import('../../zone-tools/inventory/json-schema.js');
    printJson(inventoryJsonSchema());
  },
});
