import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DomainError, normalizeDomain } from '../../protocol/domain-name.js';
import { Failure } from '../../zone-tools/failure.js';
import { UsageError } from '../errors.js';
import { defineCommand, jsonOption, pathArgument } from '../options.js';
import { print, printJson, shellWord, tell } from '../output.js';
import { starterInventory } from '../starter.js';

function readDomain(text: string): string {
  try {
    return normalizeDomain(text);
  } catch (error) {
    if (!(error instanceof DomainError)) throw error;
    throw new Failure('invalid-domain', `"${text}" is not a domain name.`, error.message);
  }
}

export const init = defineCommand({
  command: 'init <domain> [path]',
  describe: 'Write a starter inventory',
  builder: (yargs) =>
    yargs
      .positional('domain', { type: 'string', demandOption: true, describe: 'The domain that the agents act for' })
      .positional('path', { ...pathArgument, describe: 'A folder, or the name of a .yaml file' })
      .options({ json: jsonOption }),
  async handler({ domain: typed, path, json }) {
    if (/\.json$/i.test(path)) throw new UsageError('The starter is YAML: name a folder or a .yaml file.');
    const domain = readDomain(typed);
    const file = /\.ya?ml$/i.test(path) ? path : join(path, `${domain}.yaml`);
    const remedy = 'Edit the inventory that is there, or give another path.';
    if (existsSync(file)) throw new Failure('inventory-exists', `${file} already exists.`, remedy);
    const { loadInventory } = await import('../../zone-tools/index.js');
    if (loadInventory(path).domains.has(domain)) {
      throw new Failure('inventory-exists', `${path} already has an inventory of ${domain}.`, remedy);
    }

    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, starterInventory(domain), { flag: 'wx' });

    if (json) {
      printJson({ domain, file });
      return;
    }
    print(`Wrote ${file}`);
    const suffix = path === pathArgument.default ? '' : ` ${shellWord(path)}`;
    tell(
      'Put your name servers and agents in it, then run:',
      `  agentzone check${suffix}`,
      `  agentzone serve${suffix}`,
    );
  },
});
