import { readFileSync } from 'node:fs';
import { load } from 'js-yaml';
import { describe, expect, it } from 'vitest';
import { fleet } from '../keys/fleet.js';
import { CLI, ROOT } from '../support/cli.js';
import { tempFolder } from '../support/folder.js';
import { repository } from '../support/git.js';
import { run } from '../support/programs.js';

const read = (name) => load(readFileSync(`${ROOT}deploy/${name}`, 'utf8'));
const PROGRAM = 'node_modules/.bin/agentzone';

describe.each([
  [
    'GitHub Actions',
    read('github-actions.yaml').jobs,
    (job) => job.steps.flatMap((step) => step.run?.split('\n') ?? []),
  ],
  ['GitLab', read('gitlab-ci.yaml'), (job) => job.script],
])('the %s pipeline', (_, jobs, linesOf) => {
  const [plan, publish] = [jobs.plan, jobs.publish].map(linesOf);

  it('stores the private keys before it pushes, and gives a pull request no secret', () => {
    const order = ['s3 sync', 'keys roll', 'agentzone build', 's3 cp', 'git push'].map((words) =>
      publish.findIndex((line) => line.includes(words)),
    );
    expect(order).not.toContain(-1);
    expect(order).toEqual(order.toSorted((a, b) => a - b));
    expect(JSON.stringify(jobs.plan)).not.toMatch(/secrets\.|PASSPHRASE|KEY_STORE/);
  });

  it('has no template and no unquoted variable in a shell line', () => {
    for (const line of [...plan, ...publish]) {
      expect(line).not.toContain('${{');
      expect(line.replace(/"[^"]*"/g, '')).not.toContain('$');
    }
  });

  it('has agentzone commands that work, and commits no private key', async () => {
    const { cwd, git, commit } = repository({ 'zones/a.yaml': fleet() });
    commit({ 'zones/a.yaml': fleet({ names: ['bot', 'new'] }) });
    const env = {
      RUNNER_TEMP: tempFolder(),
      CI_MERGE_REQUEST_DIFF_BASE_SHA: 'HEAD~1',
      AGENTZONE_PASSPHRASE: 'secret',
      NODE: process.execPath,
      CLI,
    };
    const lines = [...plan, ...publish].filter((line) => line.startsWith(PROGRAM) || line.startsWith('git add'));
    expect(lines).toHaveLength(5);
    for (const line of lines) {
      const result = await run('sh', ['-c', line.replace(PROGRAM, '"$NODE" "$CLI"')], { cwd, env });
      expect(result, line).toMatchObject({ status: 0 });
    }
    expect(git('ls-files')).toContain('public/example.com.keys.json');
    expect(git('ls-files')).not.toMatch(/private|server/);
  }, 120_000);
});
