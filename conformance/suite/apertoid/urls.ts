import type { Case } from '../../case.js';
import { AGENT, ENDPOINT, scenario, V } from './scenario.js';

const HOST = 'https://agent.test';
const DIFFERS = 'url_mismatch';

const ROWS: readonly (readonly [id: string, why: string, declared: string, presented: string, want: string])[] = [
  ['http', 'Plain HTTP never matches.', ENDPOINT, 'http://agent.test/mcp', DIFFERS],
  ['host-case', 'The letter case of the presented host does not count.', ENDPOINT, 'https://AGENT.Test/mcp', 'pass'],
  [
    'declared-host-case',
    'The letter case of the declared host does not count.',
    'https://Agent.TEST/mcp',
    ENDPOINT,
    'pass',
  ],
  ['other-host', 'The same path on another host does not match.', ENDPOINT, 'https://other.test/mcp', DIFFERS],
  ['subdomain', 'A host below the declared one does not match.', ENDPOINT, 'https://www.agent.test/mcp', DIFFERS],
  ['host-prefix', 'A host that only starts like the declared one does not match.', HOST, `${HOST}.other.test`, DIFFERS],
  [
    'user-as-host',
    'The declared host as user information is not the host.',
    ENDPOINT,
    `${HOST}@other.test/mcp`,
    DIFFERS,
  ],
  ['path-case', 'The letter case of the path counts.', ENDPOINT, `${HOST}/MCP`, DIFFERS],
  ['path-below', 'A path below the declared one does not match.', ENDPOINT, `${ENDPOINT}/admin`, DIFFERS],
  ['path-above', 'A path above the declared one does not match.', ENDPOINT, `${HOST}/`, DIFFERS],
  ['trailing-slash', 'A trailing slash on the presented URL is dropped.', ENDPOINT, `${ENDPOINT}/`, 'pass'],
  ['declared-slash', 'A trailing slash on the declared URL is dropped.', `${ENDPOINT}/`, ENDPOINT, 'pass'],
  ['many-slashes', 'Every trailing slash is dropped, and not only the last.', ENDPOINT, `${ENDPOINT}///`, 'pass'],
  ['root', 'The root path equals an empty path.', `${HOST}/`, HOST, 'pass'],
  ['inner-slashes', 'Slashes inside the path are not merged.', `${HOST}/a/b`, `${HOST}/a//b`, DIFFERS],
  ['dot-segments', 'Dot segments are not removed from the path.', ENDPOINT, `${HOST}/x/../mcp`, DIFFERS],
  ['encoded-slash', 'An encoded slash is not a slash.', `${HOST}/a/b`, `${HOST}/a%2Fb`, DIFFERS],
  [
    'encoded-semicolon',
    'A declared URL may hold a percent-encoded semicolon.',
    `${ENDPOINT}%3Bv2`,
    `${ENDPOINT}%3Bv2`,
    'pass',
  ],
  [
    'equals-sign',
    'Only the first equals sign ends a tag, so a path may hold one.',
    `${HOST}/v=2`,
    `${HOST}/v=2`,
    'pass',
  ],
  ['query', 'The presented query is ignored.', ENDPOINT, `${ENDPOINT}?a=1`, 'pass'],
  ['declared-query', 'The declared query is ignored.', `${ENDPOINT}?a=1`, ENDPOINT, 'pass'],
  ['fragment', 'A fragment is ignored.', ENDPOINT, `${ENDPOINT}#top`, 'pass'],
  ['slash-before-query', 'A slash before the query is a trailing slash.', ENDPOINT, `${ENDPOINT}/?a=1`, 'pass'],
  ['default-port', 'A presented port 443 equals no port.', ENDPOINT, `${HOST}:443/mcp`, 'pass'],
  ['declared-default-port', 'A declared port 443 equals no port.', `${HOST}:443/mcp`, ENDPOINT, 'pass'],
  ['other-port', 'A declaration with no port does not allow every port.', ENDPOINT, `${HOST}:8443/mcp`, DIFFERS],
  ['port-left-out', 'A declared port must be presented.', `${HOST}:8443/mcp`, ENDPOINT, DIFFERS],
  ['same-port', 'The same unusual port on both sides matches.', `${HOST}:8443/mcp`, `${HOST}:8443/mcp`, 'pass'],
  [
    'ipv6',
    'The colons of an IPv6 address are not a port.',
    'https://[2001:db8::1]/mcp',
    'https://[2001:db8::1]:443/mcp',
    'pass',
  ],
];

export const urlCases = (): Case[] =>
  ROWS.map(([id, why, declared, url, want]) =>
    scenario(`url-${id}`, '11.4', why, { dns: { [AGENT]: `${V}; url=${declared}` }, claim: { url }, want }),
  );
