import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '../../test/support/folder.js';
import { repository } from '../../test/support/git.js';
import { DOMAIN, inventoryOf, mustRun } from '../fixtures.js';
import { ratio, sampleInTurn } from '../table.js';

export const title = 'plan beside build, with one agent edited in an inventory of one file';

async function measure(args) {
  const start = performance.now();
  const { stdout } = await mustRun(args());
  const seconds = (performance.now() - start) / 1000;
  if (stdout.startsWith('Against') && !stdout.includes('1 change (1 URL changed)'))
    throw new Error(`The plan is not the one edit:\n${stdout.slice(0, 2000)}`);
  return seconds;
}

export async function compare(count = 100_000) {
  const text = readFileSync(join(inventoryOf(count), `${DOMAIN}.yaml`), 'utf8');
  const { cwd } = repository({ 'a.yaml': text });
  const built = tempFolder();
  await mustRun(['build', cwd, '--out', built]);
  writeFileSync(join(cwd, 'a.yaml'), text.replace('/agent-0\n', '/moved\n'));
  const subjects = {
    build: () => ['build', cwd, '--out', tempFolder()],
    'plan against a revision': () => ['plan', cwd, '--against', 'HEAD'],
    'plan against zone files': () => ['plan', cwd, '--against', built],
  };
  const samples = await sampleInTurn(Object.values(subjects), measure);
  const [build, ...plans] = Object.keys(subjects).map((label, index) => ({
    label,
    unit: 's',
    samples: samples[index],
  }));
  return [build, ...plans, ...plans.map((plan) => ratio(plan, build, { atMost: 2.5 }))];
}
