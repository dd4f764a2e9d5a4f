import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TimeError, formatDuration, formatTime, parseDuration, parseTime } from '../../zone-tools/time.js';

function outcome(parse, text) {
  try {
    return parse(text);
  } catch (error) {
    if (error instanceof TimeError) return error.code;
    throw error;
  }
}

const FEB_1 = Date.UTC(2027, 1, 1) / 1000;

test.each([
  ...['2027-02-01', '2027-2-1', '2027/02/01', '1 Feb 2027', 'February 1st, 2027', '01.02.2027', '20270201'].map((t) => [
    t,
    FEB_1,
  ]),
  ...['01-FEB-2027', `${FEB_1}`, 'Mon, 01 Feb 2027 00:00:00 GMT', '2027-02-01 12:00 am', '20270201T000000Z'].map(
    (t) => [t, FEB_1],
  ),
  ['2027-02-01T01:30:00.250+01:30', FEB_1],
  ['2027-01-31 19:00 -0500', FEB_1],
  ['2027-02-01t12:00', FEB_1 + 43_200],
  ['15/02/2027', FEB_1 + 14 * 86_400],
  ['02/15/2027', FEB_1 + 14 * 86_400],
  ['02/02/2027', FEB_1 + 86_400],
  ...['01/02/2027', '01-02-2027', '15/02/27', '1 Feb 27'].map((t) => [t, 'ambiguous-date']),
  ...['2027-02-29', '2027-13-01', '2027-02-01 24:00', '2027-02-01 10:00 CST', '2027', `${FEB_1}000`, '', '90d'].map(
    (t) => [t, 'invalid-time'],
  ),
])('time %s is %s', (text, expected) => expect(outcome(parseTime, text)).toBe(expected));

test.each([
  ['3600', 3600],
  ['010', 10],
  ...['1h30m', '1.5H', '1 hour, 30 minutes', 'PT1H30M'].map((t) => [t, 5400]),
  ...['90 days', 'P90D', '90d'].map((t) => [t, 7_776_000]),
  ...['3 months', 'P1M', '1y'].map((t) => [t, 'ambiguous-duration']),
  ...['', '-5', '1h30', '0.5s', 'P', '1 fortnight', '1,5h'].map((t) => [t, 'invalid-duration']),
])('duration %s is %s', (text, expected) => expect(outcome(parseDuration, text)).toBe(expected));

test('formats are short', () => {
  expect([0, 3600, 1_137_600].map(formatDuration)).toEqual(['0s', '1h', '13d 4h']);
  expect(formatTime(FEB_1)).toBe('2027-02-01T00:00:00Z');
});

test('what is formatted parses back', () => {
  const property = fc.property(
    fc.nat(),
    (n) => parseTime(formatTime(n)) === n && parseDuration(formatDuration(n)) === n,
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test.each([parseTime, parseDuration])('any text gives whole seconds or a TimeError', (parse) => {
  const unit = fc.constantFrom('2027', '0', '1', '31', '-', '/', '.', ':', ' ', 'T', 'feb', 'h', 'P', '+');
  const property = fc.property(fc.string({ unit }), (text) => {
    const result = outcome(parse, text);
    return typeof result === 'string' || (Number.isSafeInteger(result) && result >= 0);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
