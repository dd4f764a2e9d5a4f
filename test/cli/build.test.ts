import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { cli } from '../support/cli.js';
import { tempFolder, writeFiles } from '../support/folder.js';
import { EXPIRING, inventory, MISSPELT } from './inventories.js';

const ZONE = '_apertoid.example.com.zone';
const serialOf = (text: string) => Number(/\sSOA\s+\S+\s+\S+[\s(]+(\d+)/.exec(text)?.[1]);

describe('build', () => {
  it('prints what it would write to a file, and keeps warnings apart', async () => {
    const cwd = tempFolder({ 'zones/a.yaml': EXPIRING });
    const args = ['build', '--serial', '7', '--now', '2030-01-30'];
    const printed = await cli(args, { cwd });
    expect(printed).toMatchObject({ status: 0, stderr: expect.stringContaining(': warning ') });
    expect(serialOf(printed.stdout)).toBe(7);
    expect((await cli([...args, '--out', 'out'], { cwd })).stdout).toBe(`written   ${ZONE}\n`);
    expect(readFileSync(join(cwd, 'out', ZONE), 'utf8')).toBe(printed.stdout);
  });

  it.each(['--format=json', '--json'])('prints records with %s', async (flag) => {
    const { stdout } = await cli(['build', tempFolder({ 'a.yaml': inventory() }), flag]);
    const text = 'v=APERTOID1; url=https://example.com/bot';
    const record = { name: 'bot._apertoid.example.com.', ttl: 3600, type: 'TXT', text, strings: [text] };
    expect(JSON.parse(stdout).records).toContainEqual(record);
  });

  it('raises the serial only when the content changed, even within one second', async () => {
    const cwd = tempFolder({ 'zones/a.yaml': inventory() });
    const build = async (now: string) => {
      const { stdout } = await cli(['build', '--out', 'out', '--json', '--now', now], { cwd });
      return { ...JSON.parse(stdout), serial: serialOf(readFileSync(join(cwd, 'out', ZONE), 'utf8')) };
    };
    const first = await build('2030-01-01');
    expect(await build('2030-06-01')).toEqual({
      files: [{ name: ZONE, status: 'unchanged' }],
      nextChange: null,
      serial: first.serial,
    });
    writeFiles(cwd, { 'zones/a.yaml': inventory('  bot:\n    revoked: true\n') });
    const edited = await build('2030-01-01');
    expect(edited.files).toEqual([{ name: ZONE, status: 'written' }]);
    expect(edited.serial).toBeGreaterThan(first.serial);
  });

  it('writes nothing while any domain has an error', async () => {
    const other = inventory().replace('domain: example.com', 'domain: example.org');
    const cwd = tempFolder({ 'zones/a.yaml': MISSPELT, 'zones/b.yaml': other });
    const result = await cli(['build', '--out', 'out'], { cwd });
    expect(result).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining('a.yaml:8:5: error') });
    expect(readdirSync(cwd)).toEqual(['zones']);
  });

  it('says plainly that it cannot write', async () => {
    const cwd = tempFolder({ 'zones/a.yaml': inventory(), taken: 'a file' });
    const { status, stderr } = await cli(['build', '--out', 'taken'], { cwd });
    expect(status).toBe(1);
    expect(stderr).toMatch(/^agentzone: .*taken/);
    expect(stderr).not.toMatch(/^\s+at /m);
  });
});
