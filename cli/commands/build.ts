import { dnssecOf } from '../../zone-tools/dnssec/settings.js';
import { Failure } from '../../zone-tools/failure.js';
import { diagnosticLines, judge, tally } from '../diagnostics.js';
import { UsageError } from '../errors.js';
import {
  choiceOption,
  currentTime,
  defineCommand,
  folderOption,
  jsonOption,
  nowOption,
  passphraseOption,
  pathArgument,
  stateOption,
  valueOption,
} from '../options.js';
import { print, printJson, printText, tell } from '../output.js';
import { openKeyring, publicState } from '../state.js';

const MAX_SERIAL = 2 ** 32 - 1;

const parseSerial = (text: string) => (/^\d+$/.test(text) && Number(text) <= MAX_SERIAL ? Number(text) : undefined);

export const build = defineCommand({
  command: 'build [path]',
  describe: 'Write zone files, or the records as JSON',
  builder: (yargs) =>
    yargs.positional('path', pathArgument).options({
      out: folderOption('out', 'Write files to this folder, not to standard output'),
      format: choiceOption('format', 'What to write (default zone)', ['zone', 'json']),
      serial: valueOption('serial', 'The SOA serial of every zone', `a number from 0 to ${MAX_SERIAL}`, parseSerial),
      sign: { type: 'boolean', describe: 'Sign the zones that have `dnssec` set, with the keys of the state' },
      state: stateOption,
      'passphrase-file': passphraseOption,
      now: nowOption,
      json: jsonOption,
    }),
  async handler({ path, state: folder, out, serial, sign, passphraseFile, json, format: chosen, now = currentTime() }) {
    const recordsAreResult = json && out === undefined;
    const format = chosen ?? (recordsAreResult ? 'json' : 'zone');
    if (recordsAreResult && format !== 'json') throw new UsageError(`--json with --format ${format} needs --out.`);
    if (serial !== undefined && format !== 'zone') throw new UsageError('--serial applies only to --format zone.');
    if (sign && format !== 'zone')
      throw new UsageError('--sign applies only to --format zone, and with --json needs --out.');

    const tools = await import('../../zone-tools/index.js');
    const inventory = tools.loadInventory(path);
    const state = await publicState({ path, state: folder });
    const verdict = judge(tools.checkInventory(inventory, { now, state }));
    for (const diagnostic of verdict.diagnostics) tell(...diagnosticLines(diagnostic));
    if (!verdict.ok) {
      process.exitCode = 1;
      if (json) printJson(verdict);
      else tell(`Nothing was built: ${tally(verdict)}`);
      return;
    }

    const compilation = tools.compile(inventory, { now, state });
    const signed = [...inventory.domains.values()].filter(dnssecOf).map(({ name }) => name);
    if (sign && signed.length === 0)
      throw new Failure(
        'nothing-to-sign',
        'no domain asks for signing',
        'Set `zone.dnssec: true`, and run `agentzone keys roll`.',
      );
    const keys = sign ? (await openKeyring({ path, state: folder, passphraseFile })).zoneKeys : undefined;
    const { exportZoneFiles } = await import('../../zone-tools/output/signed-zones.js');
    const files =
      format === 'json' ? tools.exportJson(compilation) : exportZoneFiles(compilation, { serial, out }, keys);
    for (const name of format === 'zone' && !sign ? signed : [])
      tell(`warning: ${name} has \`dnssec\` set, but without --sign its zones are not signed.`);
    if (out === undefined) {
      files.forEach(({ text }, index) => printText(index === 0 ? text : `\n${text}`));
      return;
    }

    const changes = tools.writeOutput(out, files);
    if (json) printJson({ files: changes });
    else for (const { name, status } of changes) print(`${status.padEnd(9)} ${name}`);
  },
});
