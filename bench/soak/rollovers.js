/** The small domain, whose keys and signatures last for seconds. */
import { verifyContinuity } from '../../dist/protocol/continuity.js';

export const ROLLING_ZONE = '_apertoid.example.org.';
export const LIFETIME = 20;

const urlOf = (selector) => `https://agents.example.org/${selector}`;

export class Rollovers {
  counts = { 'in-place': 0, overlap: 0 };
  agents = Object.keys(this.counts).flatMap((strategy) =>
    [...'abcde'].map((letter) => ({ selector: `${strategy}-${letter}`, strategy, generation: 0, tags: undefined })),
  );

  get file() {
    const entry = ({ selector, strategy }) => [
      selector,
      { url: urlOf(selector), keys: 'managed', rollover: { strategy } },
    ];
    return JSON.stringify({
      domain: 'example.org',
      policy: 'reject',
      zone: { nameservers: ['ns1.example.net', 'ns2.example.net'], negative_ttl: 1, dnssec: { validity: '30s' } },
      defaults: { ttl: 2, rollover: { lifetime: LIFETIME, before: 8 } },
      agents: Object.fromEntries(this.agents.map(entry)),
    });
  }

  /** A name to ask for and the check of its answer. Under `overlap`, `ahead` asks for the next generation. */
  question(agent, ahead) {
    const { selector, strategy, tags: known } = agent;
    const next = strategy === 'overlap' && (ahead || !known);
    const generation = agent.generation + Number(next);
    const asked = Math.floor(Date.now() / 1000);
    const check = (text) => {
      if (text === undefined) {
        if (next && known?.exp >= asked) return;
        throw new Error('the agent has no valid key');
      }
      const tags = Object.fromEntries(text.split('; ').map((tag) => tag.split('=')));
      if (tags.url !== urlOf(selector) || !(tags.exp >= asked && tags.exp <= Date.now() / 1000 + LIFETIME)) {
        throw new Error(`got ${text} at ${asked}`);
      }
      if (tags.pk === known?.pk) return;
      if (known && !verifyContinuity(known.pk, tags.pk, tags.prev?.slice('sig:'.length) ?? '')) {
        throw new Error(`${text} does not follow ${known.pk}`);
      }
      if (agent.tags !== known) return;
      Object.assign(agent, { tags, generation });
      if (known) this.counts[strategy]++;
    };
    return {
      zone: ROLLING_ZONE,
      name: `${selector}${strategy === 'overlap' ? `-${generation}` : ''}.${ROLLING_ZONE}`,
      check,
    };
  }
}
