import type { Case } from '../../case.js';
import { keyed } from '../apertoid/scenario.js';
import { NOW } from '../builders.js';
import { table } from './signing.js';

const want = 'malformed';
const TAGS = { d: 'domain', s: 'selector', t: 'timestamp', n: 'nonce', sig: 'signature' };

const without = (tag: string) => (header: string) =>
  header
    .split('; ')
    .filter((part) => !part.startsWith(`${tag}=`))
    .join('; ');

export const headerCases = (): Case[] => [
  ...table(
    '4',
    Object.entries(TAGS).map(
      ([tag, name]) => [`without-${name}`, `A header needs its ${name}.`, { header: without(tag), want }] as const,
    ),
  ),
  ...table('2.2', [
    ['empty-header', 'An empty header cannot be parsed.', { header: () => '', want }],
    [
      'no-spaces',
      'The header needs no space after a semicolon.',
      { header: (text) => text.replaceAll('; ', ';'), want: 'pass' },
    ],
    [
      'wide-spaces',
      "Spaces and tabs may surround the header's semicolons.",
      { header: (text) => text.replaceAll('; ', ' \t; \t'), want: 'pass' },
    ],
    ['tag-twice', 'A header cannot name two selectors.', { header: (text) => `s=twin; ${text}`, want }],
    ['folded', 'A header cannot be folded over two lines.', { header: (text) => text.replace('; ', ';\r\n '), want }],
    ['padded', 'Only -00 takes a padded signature.', { header: (text) => `${text}==`, want: 'pass', want02: want }],
    [
      'cut-short',
      'A signature of 63 bytes is not an Ed25519 signature.',
      { header: (text) => text.slice(0, -2), want: 'malformed|sig_invalid', want02: want },
    ],
    [
      'dotted-selector',
      "The header's selector is one label.",
      { dns: { 'a.bot._apertoid.{d}': keyed() }, signed: { s: 'a.bot' }, want },
    ],
    [
      'long-selector',
      "The header's selector has at most 63 characters.",
      { signed: { s: 'a'.repeat(64) }, want: 'malformed|permerror', want02: want },
    ],
    ['nonce-1', 'A nonce of one digit is enough only for -00.', { signed: { n: 'a' }, want: 'pass', want02: want }],
    [
      'nonce-7',
      'A nonce of seven digits is just too short for -02.',
      { signed: { n: 'a'.repeat(7) }, want: 'pass', want02: want },
    ],
    ['nonce-8', 'A nonce of eight digits suits both revisions.', { signed: { n: 'a'.repeat(8) }, want: 'pass' }],
    [
      'nonce-17',
      'A nonce of 17 digits is just too long for -00.',
      { signed: { n: 'a'.repeat(17) }, want, want02: 'pass' },
    ],
    [
      'nonce-32',
      'A nonce of 32 digits is the longest for -02.',
      { signed: { n: 'a'.repeat(32) }, want, want02: 'pass' },
    ],
    ['nonce-33', 'A nonce of 33 digits is too long for both revisions.', { signed: { n: 'a'.repeat(33) }, want }],
    [
      'nonce-capitals',
      'A nonce is written in lower case.',
      { signed: { n: 'ABCDEF012345' }, want: 'malformed|sig_invalid', want02: want },
    ],
    ['nonce-not-hex', 'A nonce is hexadecimal.', { signed: { n: 'nonsense' }, want }],
    ['time-fraction', 'A timestamp is a whole number.', { signed: { t: `${NOW}.5` }, want }],
    ['time-plus', 'A timestamp has no sign.', { signed: { t: `+${NOW}` }, want }],
    [
      'time-zero-padded',
      'A timestamp that was signed with a leading zero is not canonical.',
      { signed: { t: `0${NOW}` }, want: 'malformed|sig_invalid' },
    ],
  ]),
];
