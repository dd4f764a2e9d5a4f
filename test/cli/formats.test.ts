import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { loadAll } from 'js-yaml';
import { describe, expect, it } from 'vitest';
import { annotation } from '../../cli/annotations.js';
import { cli } from '../support/cli.js';
import { tempFolder } from '../support/folder.js';
import { EXPIRING, inventory, MISSPELT } from './inventories.js';

const TWO = { 'zones/a.yaml': inventory(), 'zones/b.yaml': inventory().replaceAll('example.com', 'example.org') };

function project(files) {
  const cwd = tempFolder(files);
  return { cwd, run: (line) => cli(line.split(' '), { cwd, env: { GITHUB_WORKSPACE: cwd } }) };
}

describe('build', { timeout: 180_000 }, () => {
  it('prints several domains as one stream, or asks for --out', async () => {
    const { run } = project(TWO);
    const { stdout } = await run('build --format external-dns --quoting quoted');
    expect(loadAll(stdout).map(({ metadata }) => metadata.name)).toEqual([
      'agentzone.example.com',
      'agentzone.example.org',
    ]);
    expect(stdout).toContain('"\\"v=APERTOID1;');
    expect(await run('build --format octodns')).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining('--out'),
    });
    expect(await run('build --format octodns --against HEAD')).toMatchObject({ status: 2 });
  });

  it('deletes a record as it was split, and keeps those bytes out of a plan', async () => {
    const { run } = project({
      'zones/a.yaml': inventory(),
      'old/example.com.fragment': 'gone._apertoid.example.com. 60 IN TXT "v=APERTOID1; " "url=https://example.com/a"\n',
    });
    const split = '"v=APERTOID1; " "url=https://example.com/a"';
    expect((await run('build --format nsupdate --against old')).stdout).toContain(split);
    expect((await run('build --format route53 --against old')).stdout).toContain(JSON.stringify(split));
    const { stdout } = await run('plan --against old --json');
    expect(stdout).toContain('"removed"');
    expect(stdout).not.toContain('"data"');
  });

  it('names each unmade key once, and builds nothing', async () => {
    const agents = ['one', 'two'].map((name) => `  ${name}:\n    url: https://example.com/a\n    keys: managed\n`);
    const { status, stdout, stderr } = await project({ 'zones/a.yaml': inventory(agents.join('')) }).run('build');
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr.match(/`\w+` has no key/g)).toEqual(['`one` has no key', '`two` has no key']);
  });

  it('finds stale output under --check, and writes nothing', async () => {
    const { cwd, run } = project(TWO);
    const build = 'build --format octodns --semicolons bare --out out';
    expect(await run(`${build} --check`)).toMatchObject({ status: 1, stdout: expect.stringContaining('stale') });
    expect(readdirSync(cwd)).toEqual(['zones']);
    await run(build);
    expect(await run(`${build} --check`)).toMatchObject({ status: 0 });
    rmSync(join(cwd, 'zones/b.yaml'));
    expect(await run(`${build} --check`)).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('surplus   example.org'),
    });
    expect(readFileSync(join(cwd, 'out/example.org.yaml'), 'utf8')).toContain('v=APERTOID1; ');
  });

  it.each([
    ['a key that is due', EXPIRING.replace('expires:', 'from: 2029-12-01\n        expires:'), ''],
    ['a signature refresh', inventory().replace('zone:\n', 'zone:\n  dnssec: true\n'), ' --sign'],
  ])('names the very second of %s', async (_, text, sign) => {
    const { run } = project({ 'zones/a.yaml': text });
    const build = (now, more = '') => run(`build --out out --json --now ${now}${sign}${more}`);
    if (sign) await run('keys roll --now 2029-11-01');
    const { stdout, stderr } = await build('2029-11-01');
    const { nextChange } = JSON.parse(stdout);
    expect(stderr).toContain(`next changes at ${nextChange}`);
    const next = Date.parse(nextChange) / 1000;
    const before = await build(next - 1, ' --check');
    expect([before.status, JSON.parse(before.stdout).nextChange]).toEqual([0, nextChange]);
    expect(JSON.parse((await build(next, ' --check')).stdout).files[0].status).toBe('stale');
  });
});

describe('check --format github', { timeout: 60_000 }, () => {
  it('prints an annotation for each problem', async () => {
    const { status, stdout } = await project({ 'zones/a,b.yaml': MISSPELT }).run('check --format github');
    expect(status).toBe(1);
    expect(stdout).toMatch(/^::error file=zones\/a%2Cb\.yaml,line=8,col=5,title=[a-z-]+::.+%0A.+\nFailed/);
  });

  it('lets no text end the command or begin another', () => {
    const place = { file: '/repo/a::%\n.yaml', line: 1, column: 2 };
    expect(
      annotation({ ...place, severity: 'warning', code: 'c', message: '%0A\r\n::error::', remedy: 'r' }, '/repo'),
    ).toBe('::warning file=a%3A%3A%25%0A.yaml,line=1,col=2,title=c::%250A%0D%0A::error::%0Ar');
  });
});
