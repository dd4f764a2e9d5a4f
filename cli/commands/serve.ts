import { join } from 'node:path';
import { type Endpoint, parseEndpoint } from '../../dns/endpoint.js';
import { refuseInsideInventory } from '../key-files.js';
import { choiceOption, defineCommand, folderOption, passphraseOption, pathArgument, stateOption } from '../options.js';
import { print, shellWord } from '../output.js';
import { readPassphrase } from '../passphrase.js';
import { runUntilStopped } from '../signals.js';

const DEFAULT_PORT = 5300;
const LOOPBACK_FOR_ANY: Partial<Record<string, string>> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

const digLine = ({ address, port }: Endpoint, name: string): string =>
  `dig @${LOOPBACK_FOR_ANY[address] ?? address} -p ${port} ${shellWord(name)} TXT`;

export const serve = defineCommand({
  command: 'serve [path]',
  describe: 'Answer DNS queries, and follow edits to the inventory',
  builder: (yargs) =>
    yargs.positional('path', pathArgument).options({
      listen: {
        type: 'string',
        array: true,
        requiresArg: true,
        describe: `ADDR:PORT for UDP and TCP; may be repeated (default 127.0.0.1:${DEFAULT_PORT})`,
        coerce: (texts: string[]) => texts.map((text) => parseEndpoint(text, DEFAULT_PORT)),
      },
      state: stateOption,
      'passphrase-file': passphraseOption,
      credentials: folderOption('credentials', 'Keep a credential file for each managed key holder in this folder'),
      'log-format': choiceOption('log-format', 'Log format (default text on a terminal)', ['json', 'text']),
      'log-level': choiceOption('log-level', 'Log level (default info)', ['debug', 'info', 'warn', 'error', 'silent']),
    }),
  handler: ({
    path,
    listen,
    state,
    passphraseFile,
    credentials,
    logFormat = process.stderr.isTTY ? 'text' : 'json',
    logLevel = 'info',
  }) =>
    runUntilStopped(async () => {
      const passphrase = readPassphrase(passphraseFile);
      if (credentials !== undefined) refuseInsideInventory(path, join(credentials, 'agent.json'), '--credentials');
      const [{ startServer }, { createLog }] = await Promise.all([
        import('../../server/index.js'),
        import('../log.js'),
      ]);
      const log = createLog(logFormat, logLevel);
      const server = await startServer({ inventory: path, state, listen, log, passphrase, credentials });
      const [endpoint] = server.endpoints;
      if (endpoint) print(digLine(endpoint, server.sampleName));
      return { server, log };
    }),
});
