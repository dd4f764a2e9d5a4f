import { expect, test } from 'vitest';
import { UrlError, publishableUrl } from '../../protocol/agent-url.js';
import { formatAgentRecord, parseAgentRecord } from '../../protocol/index.js';
import { assertTotal, damaged, thrown } from './samples.js';

test.each([
  'https://example.com',
  'https://example.com/A/../b//./?q=%2f#Top',
  'https://example.com.:443/',
  'https://192.0.2.1/a',
  'https://[2001:db8::1]:8443/a',
])('leaves %s alone', (url) => expect(publishableUrl(url)).toEqual({ url, escapedSemicolon: false }));

test.each([
  [' HTTPS://Example.COM/Path\n', 'https://example.com/Path'],
  ['https://bücher.example/é😀', 'https://xn--bcher-kva.example/%C3%A9%F0%9F%98%80'],
  ['https://example.com/a b"\\{|}', 'https://example.com/a%20b%22%5C%7B%7C%7D'],
  ['https://example.com/100%', 'https://example.com/100%25'],
])('publishes %j as %s', (text, url) => expect(publishableUrl(text)).toEqual({ url, escapedSemicolon: false }));

test('escapes a semicolon and says so', () => {
  expect(publishableUrl('https://example.com/a;b')).toEqual({
    url: 'https://example.com/a%3Bb',
    escapedSemicolon: true,
  });
});

test.each([
  ['http://example.com', /https/],
  ['example.com/agent', /https/],
  ['https:///agent', /no host/],
  ['https://me:hunter2@example.com', /password/],
  ['https://me:hunter2/x@example.com', /port/],
  ['https://example.com:65536', /port/],
  ['https://example.com\\agent', /host/],
  ['https://example.com;a', /host/],
  ['https://999.0.2.1', /host/],
  ['https://example.com/a\nb', /line break/],
  ['https://example.com/\ud800', /unprintable/],
])('refuses %j', (text, message) => {
  const error = thrown(() => publishableUrl(text));
  expect(error).toBeInstanceOf(UrlError);
  expect(error.message).toMatch(message);
  expect(error.message).not.toContain('hunter2');
});

test('damaged text gives a UrlError or a settled URL that verifiers read', () => {
  const inputs = damaged(['https://a-1.example.com/x/y?z=1', 'https://bücher.example:8443/é;%41', 'https://[::1]/']);
  assertTotal(inputs, publishableUrl, UrlError, ({ url }) => {
    // The space rules out the fast path.
    expect(publishableUrl(` ${url}`).url).toBe(url);
    const record = { kind: 'endpoint', url };
    expect(parseAgentRecord(formatAgentRecord(record), { profile: 'draft-02' })).toEqual(record);
  });
});
