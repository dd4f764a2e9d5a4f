import { expect, it } from 'vitest';
import { isNewerSerial, nextSerial } from '../../dns/serial.js';

it.each([
  [2, 1, true],
  [1, 1, false],
  [1, 2, false],
  [0, 2 ** 32 - 1, true],
  [2 ** 31, 0, false],
  [0, 2 ** 31, false],
])('%i is newer than %i: %s', (a, b, newer) => expect(isNewerSerial(a, b)).toBe(newer));

it.each([
  [undefined, 100.5, 100],
  [99, 200, 200],
  [100, 100, 101],
  [2026010101, 1_800_000_000, 2026010102],
  [2 ** 32 - 1, 2 ** 32 - 5, 1],
])('follows %s at time %d with %i', (previous, now, next) => expect(nextSerial(previous, now)).toBe(next));
