import { CLI } from '../../test/support/cli.js';
import { mustRun } from '../fixtures.js';
import { sampleInTurn } from '../table.js';

const PROFILES = ['draft-00', 'draft-02'];
const ADAPTER = [process.execPath, CLI, 'conformance', 'adapter'];

export const title = 'the whole suite against our own adapter, from start to exit';

async function measure(profile) {
  const began = performance.now();
  const { stdout } = await mustRun(['conformance', 'run', '--profile', profile, '--json', '--', ...ADAPTER]);
  const seconds = (performance.now() - began) / 1000;
  const { passed, cases } = JSON.parse(stdout);
  if (passed !== cases.length) throw new Error(`Only ${passed} of ${cases.length} cases passed`);
  return { seconds, passed };
}

export async function compare() {
  const results = await sampleInTurn(PROFILES, measure);
  return results.map((runs, index) => ({
    label: `${runs[0].passed} cases, ${PROFILES[index]}`,
    unit: 's',
    samples: runs.map(({ seconds }) => seconds),
    target: { atMost: 20 },
  }));
}
