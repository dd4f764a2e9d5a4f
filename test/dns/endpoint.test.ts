import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatEndpoint, parseEndpoint } from '../../dns/endpoint.js';

it.each([
  ['192.0.2.1:53', '192.0.2.1:53'],
  [' 192.0.2.1@53 ', '192.0.2.1:53'],
  ['192.0.2.1#53', '192.0.2.1:53'],
  ['192.0.2.1', '192.0.2.1:5300'],
  ['[::1]:53', '[::1]:53'],
  ['::1@53', '[::1]:53'],
  ['[::1]', '[::1]:5300'],
  ['::53', '[::53]:5300'],
  ['LocalHost:53', '127.0.0.1:53'],
  ['localhost', '127.0.0.1:5300'],
  [':53', '127.0.0.1:53'],
  ['0', '127.0.0.1:0'],
])('reads %j as %s', (text, expected) => {
  expect(formatEndpoint(parseEndpoint(text, 5300))).toBe(expected);
});

it.each([
  ['', /write it like/],
  ['ns.example.com:53', /no host name/],
  ['192.0.2.256', /write it like/],
  ['192.0.2.1:', /from 0 to 65535/],
  ['[::1]:dns', /from 0 to 65535/],
  ['65536', /from 0 to 65535/],
])('refuses %j with the remedy', (text, message) => {
  expect(() => parseEndpoint(text, 53)).toThrow(message);
});

it('reads back what it formats', () => {
  const endpoints = fc.record({ address: fc.oneof(fc.ipV4(), fc.ipV6()), port: fc.nat(65535) });
  fc.assert(
    fc.property(endpoints, (endpoint) => {
      expect(parseEndpoint(formatEndpoint(endpoint), 53)).toEqual(endpoint);
    }),
    { seed: 53 },
  );
});
