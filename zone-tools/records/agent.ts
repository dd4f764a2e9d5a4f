import { agentName, formatAgentRecord } from '../../protocol/apertoid-record.js';
import { agentTtl, DEFAULT_TTL, type Domain } from '../inventory/domain.js';
import type { Agent, EndpointAgent, ListedKey } from '../inventory/model.js';
import { listedSchedule } from './listed-keys.js';
import { firstAfter, type Moment, type TimedRecords, txtRecord } from './record.js';

export const endpointText = (domain: Domain, agent: EndpointAgent, key?: Omit<ListedKey, 'at'>): string =>
  formatAgentRecord({
    kind: 'endpoint',
    url: agent.url,
    type: agent.type ?? domain.settings['defaults.type']?.value,
    key: key?.public,
    expires: key?.expires,
    prev: key?.prev,
  });

export function agentRecords(domain: Domain, agent: Agent, { now }: Moment): TimedRecords {
  const one = (ttl: number, text: string, until = Infinity): TimedRecords => ({
    records: [txtRecord(agentName(agent.selector, domain.name), ttl, text)],
    until,
  });
  if (agent.kind === 'revoked') return one(DEFAULT_TTL.revocation, formatAgentRecord({ kind: 'revoked' }));
  const ttl = agentTtl(domain, agent);
  if (agent.kind === 'include') return one(ttl, formatAgentRecord({ kind: 'include', include: agent.include }));

  // The last key stays past its expiry: verifiers then say "expired", where a record with no key could pass.
  const schedule = listedSchedule(domain, agent, agent.keys === 'managed' ? [] : agent.keys);
  const current = schedule.findLast(({ from }) => from <= now);
  return one(
    ttl,
    endpointText(domain, agent, current?.key),
    firstAfter(
      now,
      schedule.map(({ from }) => from),
    ),
  );
}
