import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '../../test/support/folder.js';
import { DOMAIN, inventoryOf, mustRun } from '../fixtures.js';
import { ratio, sampleInTurn } from '../table.js';

export const title = 'the whole build command, writing zone files, as the inventory grows tenfold';

const env = { NODE_OPTIONS: `--import=${new URL('../peak-memory.js', import.meta.url)}` };

async function measure({ count, inventory }) {
  const out = tempFolder();
  const start = performance.now();
  const { stderr } = await mustRun(['build', inventory, '--out', out], { env });
  const seconds = (performance.now() - start) / 1000;
  const keys = readFileSync(join(out, `_apertoid.${DOMAIN}.zone`), 'latin1').split('pk=').length - 1;
  if (keys !== count) throw new Error(`The zone holds ${keys} keys, not ${count}`);
  return { seconds, megabytes: Number(/^peak-rss (\d+)$/m.exec(stderr)[1]) / 1e6 };
}

export async function compare() {
  const subjects = [10_000, 100_000].map((count) => ({ count, inventory: inventoryOf(count) }));
  const [few, many] = await sampleInTurn(subjects, measure);
  const small = { label: '10,000 agents', unit: 's', samples: few.map((run) => run.seconds) };
  const large = { label: '100,000 agents', unit: 's', samples: many.map((run) => run.seconds) };
  const memory = { label: 'peak RSS, 100,000 agents', unit: 'MB', samples: many.map((run) => run.megabytes) };
  return [small, large, ratio(large, small, { atMost: 12 }), { ...memory, target: { atMost: 600 } }];
}
