import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, it } from 'vitest';
import { rolledExamples } from '../cli/examples.js';
import { cli, serve } from '../support/cli.js';
import { tempFolder } from '../support/folder.js';
import { dig, run, startNamed } from './peers.js';
import { describeWithPeers } from './with-peers.js';

let copy: Promise<string> | undefined;
const examples = () => (copy ??= rolledExamples());

async function buildExamples() {
  const out = tempFolder();
  expect(await cli(['build', await examples(), '--out', out])).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^The output next changes at .*\n$/),
  });
  const names = readdirSync(out).filter((name) => name.endsWith('.zone'));
  expect(names).toEqual(
    expect.arrayContaining(['_apertoid.example.com.zone', '_agent.example.com.zone', 'example.org.zone']),
  );
  return names.map((name) => ({ origin: basename(name, '.zone'), file: join(out, name) }));
}

const checkers = {
  // Without `-i local`, BIND looks up the addresses of hosts outside the zone.
  'named-checkzone': (origin: string, file: string) => ['-i', 'local', '-k', 'fail', origin, file],
  kzonecheck: (origin: string, file: string) => ['-o', origin, file],
  'nsd-checkzone': (origin: string, file: string) => [origin, file],
};

for (const [checker, args] of Object.entries(checkers)) {
  describeWithPeers([checker], `the examples in ${checker}`, () => {
    it('are accepted', async () => {
      for (const { origin, file } of await buildExamples()) {
        const { status, stdout, stderr } = await run(checker, args(origin, file));
        expect(status, `${origin}: ${stdout}${stderr}`).toBe(0);
      }
    });
  });
}

describeWithPeers(['named', 'dig'], 'the examples served by BIND', () => {
  it('have the same bytes as ours, and as the JSON output', async () => {
    const zones = Object.fromEntries(
      (await buildExamples()).map(({ origin, file }) => [origin, readFileSync(file, 'utf8')]),
    );
    const [bind, ours] = await Promise.all([startNamed({ zones }), serve(await examples())]);
    const { records } = JSON.parse((await cli(['build', await examples(), '--format', 'json'])).stdout);
    expect(records).toContainEqual(expect.objectContaining({ strings: [expect.any(String), expect.any(String)] }));

    // The RFC 3597 form shows the data in hexadecimal, with the length of each string.
    const answer = async (port: number, name: string) => {
      const text = await dig(port, '+norecurse', '+noall', '+answer', '+unknownformat', '+nosplit', name, 'TXT');
      return text.trim().split('\n').sort();
    };
    for (const { name, type, strings } of [
      ...records,
      { name: 'example.org.', type: 'TXT', strings: ['v=spf1 mx -all'] },
    ]) {
      const expected = await answer(bind.port, name);
      expect(await answer(ours.port, name), name).toEqual(expected);
      expect(expected[0]).toContain('\\#');
      if (type !== 'TXT') continue;
      const wire = Buffer.concat(
        strings.flatMap((text: string) => [Buffer.of(Buffer.byteLength(text)), Buffer.from(text)]),
      );
      expect(expected.join('\n')).toContain(`\\# ${wire.length} ${wire.toString('hex').toUpperCase()}`);
    }
  });
});
