import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { shiftedClock } from '../../test/support/clock.js';
import { tempFolder } from '../../test/support/folder.js';
import { DOMAIN, mustRun } from '../fixtures.js';
import { ratio, sampleInTurn } from '../table.js';

export const title = 'the whole keys roll command, with every key due, as the inventory grows tenfold';

function managedInventory(count) {
  const agent = (_, index) => `  agent-${index}:\n    url: https://agents.${DOMAIN}/${index}\n    keys: managed\n`;
  const head = `domain: ${DOMAIN}\npolicy: reject\nzone:\n  nameservers: [ns1.example.net]\nagents:\n`;
  return tempFolder({ [`${DOMAIN}.yaml`]: head + Array.from({ length: count }, agent).join('') });
}

async function measure({ count, inventory, clock }) {
  const path = join(inventory, '.agentzone', 'public', `${DOMAIN}.keys.json`);
  const keys = () => readFileSync(path, 'latin1').match(/(?<="public": ?")[^"]+/g);
  const before = new Set(keys());
  clock.shift(90 * 86_400);
  const start = performance.now();
  await mustRun(['keys', 'roll', inventory], { env: clock.env });
  const seconds = (performance.now() - start) / 1000;
  const made = keys().filter((key) => !before.has(key)).length;
  if (made !== count) throw new Error(`The step made ${made} keys, not ${count}`);
  return seconds;
}

export async function compare() {
  const subjects = [1000, 10_000].map((count) => ({
    count,
    inventory: managedInventory(count),
    clock: shiftedClock(),
  }));
  for (const { inventory } of subjects) await mustRun(['keys', 'roll', inventory]);
  const [few, many] = await sampleInTurn(subjects, measure);
  const small = { label: '1,000 agents', unit: 's', samples: few };
  const large = { label: '10,000 agents', unit: 's', samples: many };
  return [small, large, ratio(large, small, { atMost: 12 })];
}
