import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { keyProblem } from '../../../../protocol/curve-point.js';
import { readPublicKey } from '../../../../protocol/public-key.js';
import { findSoundKeys, soundKey, soundKeysFor } from '../../../../zone-tools/inventory/read/sound-keys.js';
import { cli } from '../../../support/cli.js';
import { tempFolder } from '../../../support/folder.js';
import { HEAD } from '../../../support/inventory.js';

/** About half are on the curve. */
const bytesOf = (n) => createHash('sha256').update(String(n)).digest();

function found(...texts) {
  const keys = soundKeysFor(texts.map((text) => Buffer.from(text)));
  findSoundKeys(keys);
  return keys;
}

it('knows a word only as readPublicKey reads it', () => {
  const word = fc
    .tuple(
      fc.nat(20),
      fc.constantFrom('', '', 'z', 'é'),
      fc.constantFrom(42, 43, 44),
      fc.constantFrom('', '', '=', 'A'),
    )
    .map(([n, head, length, tail]) => head + bytesOf(n).toString('base64').slice(head.length, length) + tail);
  const file = fc
    .array(fc.tuple(fc.constantFrom('public: ', '"public": "'), word, fc.constantFrom('', '=', '\n', '"')))
    .map((words) => words.flat().join(''));
  let known = 0;
  fc.assert(
    fc.property(fc.array(file, { maxLength: 3 }), fc.array(word, { minLength: 50 }), (files, words) => {
      const keys = found(...files);
      for (const text of words.filter((each) => soundKey(keys, each) !== undefined)) {
        expect(soundKey(keys, text)).toBe(readPublicKey(text));
        known++;
      }
    }),
    { numRuns: 500 },
  );
  expect(known).toBeGreaterThan(10);
});

it('finds nearly every sound key, and no other', () => {
  const all = Array.from({ length: 2000 }, (_, n) => bytesOf(n));
  const keys = found(all.map((raw) => `      - public: ${raw.toString('base64')}\n`).join(''));
  const known = all.filter((raw) => soundKey(keys, raw.toString('base64')));
  expect(known.filter((raw) => keyProblem(raw))).toEqual([]);
  expect(known.length).toBeGreaterThan(0.95 * all.filter((raw) => !keyProblem(raw)).length);
});

it('reports the unsound keys of an inventory that is large enough for a second thread', async () => {
  const all = Array.from({ length: 50_000 }, (_, n) => bytesOf(n));
  const sound = all.filter((raw) => !keyProblem(raw));
  const unsound = [all.find((raw) => keyProblem(raw)), Buffer.alloc(32)];
  const agent = (raw, n) =>
    `  a${n}:\n    url: https://a.example.com/\n    keys:\n      - public: ${raw.toString('base64')}\n        expires: 2030-02-01\n`;
  const text = `${HEAD}agents:\n${[...sound, ...unsound].map(agent).join('')}`;
  expect(text.length).toBeGreaterThan(2 ** 21);
  const { stdout } = await cli(['check', tempFolder({ 'a.yaml': text }), '--json', '--now', '2030-01-01']);
  expect(JSON.parse(stdout).diagnostics.map(({ code }) => code)).toEqual(['invalid-key', 'small-order-key']);
});
