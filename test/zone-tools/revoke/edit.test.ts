import { chmodSync, chownSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readInventoryFile } from '../../../zone-tools/inventory/read/read-file.js';
import { editRevoked, withRevoked } from '../../../zone-tools/revoke/edit.js';
import { tempFolder } from '../../support/folder.js';

const BOT = { domain: 'example.com', name: 'bot' };
const URL = 'https://example.com/a';
const yaml = (agents) => `domain: example.com\nx-base: &base { url: "${URL}" }\nagents:\n${agents}`;
const edit = (text, revoked = true) => withRevoked(Buffer.from(text), BOT, revoked).toString();
const revokedIn = (bytes) =>
  readInventoryFile('a', bytes)
    .parts.flatMap((part) => part.agents)
    .flatMap(({ kind, selector }) => (kind === 'revoked' ? selector : []));

const ENTRIES = [
  [`  bot: # why\n    # note\n    url: ${URL}`, `  bot: # why\n    # note\n    revoked: true\n    url: ${URL}`],
  [`  BOT: &unused\n      url: ${URL}`, `  BOT: &unused\n      revoked: true\n      url: ${URL}`],
  [`  'bot': { url: ${URL} }`, `  'bot': { revoked: true, url: ${URL} }`],
  ['  bot: *base # shared', '  bot: { revoked: true, <<: *base } # shared'],
  ['  bot:\n    <<: *base', '  bot:\n    revoked: true\n    <<: *base'],
  [`  bot:\n    url: ${URL}\n    revoked: false`, `  bot:\n    url: ${URL}\n    revoked: true`],
  [`  bot:\n    Revoked: "No" # yet\n    url: ${URL}`, `  bot:\n    Revoked: "Yes" # yet\n    url: ${URL}`],
];

function utf32(text) {
  const points = [...text].map((each) => each.codePointAt(0));
  const bytes = Buffer.alloc(4 * points.length);
  points.forEach((point, i) => bytes.writeUInt32BE(point, 4 * i));
  return bytes;
}

const ENCODERS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\uFEFF${text}`),
  (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  (text) => Buffer.from(text, 'utf16le').swap16(),
  (text) => utf32(`\uFEFF${text}`),
  (text) => Buffer.from(text.replaceAll('😀', '\x81\x93'), 'latin1'),
];

describe('editing "revoked"', () => {
  it('changes only the field, and changes it back, however the file is saved', () => {
    const comment = fc.string({ unit: fc.constantFrom('é', '😀', 'bot:', ' ', '#', '{') });
    const cases = fc.record({
      entry: fc.constantFrom(...ENTRIES),
      encode: fc.constantFrom(...ENCODERS),
      newline: fc.constantFrom('\n', '\r\n', '\r'),
      tail: fc.constantFrom('', '\n', '\n  last: *base\n', '\n---\ndomain: example.org\nagents: {bot: {include: a.b}}'),
      comment,
    });
    const property = fc.property(cases, ({ entry, encode, newline, tail, comment }) => {
      const [before, after] = entry.map((text) =>
        encode(yaml(`  first: *base # ${comment}\n${text}${tail}`).replaceAll('\n', newline)),
      );
      expect(withRevoked(before, BOT, true).equals(after)).toBe(true);
      expect(revokedIn(after)).toEqual(['bot']);
      expect(withRevoked(after, BOT, true)).toBe(after);
      expect(withRevoked(after, BOT, false).equals(before)).toBe(true);
    });
    fc.assert(property, { seed: 3, numRuns: 300 });
  });

  it.each([0, 2, '\t'])('keeps JSON with indent %j as JSON', (indent) => {
    const json = (bot) => JSON.stringify({ domain: 'example.com', agents: { bot } }, null, indent);
    expect(edit(json({ url: URL }))).toBe(json({ revoked: true, url: URL }));
    expect(edit(json({ revoked: true, url: URL }), false)).toBe(json({ url: URL }));
  });

  it.each(['revoked: null', 'revoked: ~', 'revokd: true', 'ttl: soon'])('revokes an agent with "%s"', (line) => {
    expect(revokedIn(Buffer.from(edit(yaml(`  bot:\n    url: ${URL}\n    ${line}\n`))))).toEqual(['bot']);
  });

  it.each(['*bot', '{ <<: *bot }'])('does not revoke another agent that is %s', (use) => {
    expect(() => edit(yaml(`  bot: &bot\n    url: ${URL}\n  other: ${use}\n`))).toThrow('anchor');
  });

  it('does not leave an agent with nothing to publish', () => {
    expect(() => edit(yaml('  bot:\n    revoked: true\n'), false)).toThrow('"url"');
  });

  it('writes through a link, and keeps the mode and the owner', () => {
    const folder = tempFolder({ real: yaml('  bot: *base\n') });
    const [real, link] = [join(folder, 'real'), join(folder, 'a.yaml')];
    symlinkSync(real, link);
    chmodSync(real, 0o640);
    if (process.getuid() === 0) chownSync(real, 1234, 4321);
    const { mode, uid, gid } = statSync(real);
    expect(editRevoked(link, BOT, true)).toBe(true);
    expect(lstatSync(link).isSymbolicLink()).toBe(true);
    expect(statSync(real)).toMatchObject({ mode, uid, gid });
    expect(revokedIn(readFileSync(real))).toEqual(['bot']);
    expect(readdirSync(folder).sort()).toEqual(['a.yaml', 'real']);
  });
});
