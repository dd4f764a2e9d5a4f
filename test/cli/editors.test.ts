import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { load, loadAll } from 'js-yaml';
import { describe, expect, it } from 'vitest';
import { describeWithPeers } from '../interop/with-peers.js';
import { CLI, cli, ROOT } from '../support/cli.js';
import { tempFolder } from '../support/folder.js';
import { run } from '../support/programs.js';

describe('the JSON Schema', () => {
  const schema = createRequire(import.meta.url)('agentzone/inventory.schema.json');
  const validate = new Ajv({ allowUnionTypes: true }).compile(schema);
  const faults = (document) => (validate(document) ? [] : validate.errors);

  it('is printed as it is shipped', async () => {
    expect(JSON.parse((await cli(['schema'])).stdout)).toEqual(schema);
  });

  it('accepts the examples', () => {
    const files = readdirSync(`${ROOT}zones`, { recursive: true }).filter((name) => /^[^.].*\.yaml$/.test(name));
    expect(files.length).toBeGreaterThan(0);
    for (const name of files)
      for (const document of loadAll(readFileSync(`${ROOT}zones/${name}`, 'utf8')))
        expect(faults(document)).toEqual([]);
  });

  it('accepts the starter, which names a copy beside it', async () => {
    const cwd = tempFolder();
    await cli(['init', 'example.com'], { cwd });
    const starter = readFileSync(join(cwd, 'zones/example.com.yaml'), 'utf8');
    const [, path] = /^# yaml-language-server: \$schema=(\.\/\S+)\n/.exec(starter);
    expect(JSON.parse(readFileSync(join(cwd, 'zones', path), 'utf8'))).toEqual(schema);
    expect(faults(load(starter))).toEqual([]);
  });

  it.each([
    ['x-base: {a: 1}', true],
    ['zone: {nameservers: ns.example.net, dnssec: true, negative_ttl: 60}', true],
    ['agents: null', true],
    ['polcy: none', false],
    ['policy: rejct', false],
    ['agents: {a: {ulr: x}}', false],
    ['agents: {a: {keys: manged}}', false],
    ['agents: {a: {keys: [{public: x}]}}', false],
    ['discovery: [{proto: mpc}]', false],
  ])('judges %s', (line, valid) => {
    expect(validate(load(`domain: example.com\n${line}`))).toBe(valid);
  });
});

describeWithPeers(['bash'], 'completion in bash', () => {
  const script = `
    node=$1 cli=$2; shift 2
    agentzone() { "$node" "$cli" "$@"; }
    export SHELL=/bin/bash; unset ZSH_NAME
    eval "$(agentzone completion)"
    COMP_WORDS=(agentzone "$@") COMP_CWORD=$#
    [[ $(complete -p agentzone) =~ -F\\ ([^ ]+) ]] && "\${BASH_REMATCH[1]}"
    echo "\${COMPREPLY[@]}"`;

  it.each([
    ['au', 'audit'],
    ['keys ro', 'roll'],
    ['audit --res', '--resolver'],
    ['init example.com --sta', '--state'],
  ])('completes "%s" and runs nothing', async (line, word) => {
    const cwd = tempFolder();
    const result = await run('bash', ['-c', script, 'bash', process.execPath, CLI, ...line.split(' ')], { cwd });
    expect(result).toMatchObject({ stdout: `${word}\n`, stderr: '' });
    expect(readdirSync(cwd)).toEqual([]);
  });
});

it('prints a completion script for zsh', async () => {
  const { stdout } = await cli(['completion'], { env: { ...process.env, SHELL: '/bin/zsh' } });
  expect(stdout).toMatch(/^#compdef agentzone\n/);
});
