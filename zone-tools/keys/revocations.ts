import type { Agent } from '../inventory/model.js';
import type { Revocations } from '../state/model.js';

/** The public keys that the inventory lists for an agent. */
export function listedKeys(agent: Agent | undefined): readonly string[] {
  if (agent?.kind === 'revoked') return agent.listed;
  return agent?.kind === 'endpoint' && agent.keys !== 'managed' ? agent.keys.map((key) => key.public) : [];
}

/** Each returns `ledger` itself if it changes nothing. */
export function withBurned(
  ledger: Revocations,
  keys: readonly { key: string; agent: string }[],
  at: number,
): Revocations {
  const added = keys
    .filter(({ key }) => !ledger.burned.has(key))
    .map(({ key, agent }) => [key, { agent, at }] as const);
  return added.length === 0 ? ledger : { ...ledger, burned: new Map([...ledger.burned, ...added]) };
}

export function withVerdict(ledger: Revocations, name: string, revoked: boolean, at: number): Revocations {
  const last = ledger.agents.get(name);
  if ((last?.revoked ?? false) === revoked) return ledger;
  return { ...ledger, agents: new Map(ledger.agents).set(name, { revoked, at, sequence: (last?.sequence ?? 0) + 1 }) };
}

/** Adds what only `other` knows. Of two verdicts with one sequence number, the revocation wins. */
export function withMerged(ledger: Revocations, other: Revocations): Revocations {
  const agents = [...other.agents].filter(([name, { sequence, revoked }]) => {
    const own = ledger.agents.get(name);
    return !own || own.sequence < sequence || (own.sequence === sequence && revoked && !own.revoked);
  });
  const burned = [...other.burned].filter(([key]) => !ledger.burned.has(key));
  if (agents.length + burned.length === 0) return ledger;
  return { agents: new Map([...ledger.agents, ...agents]), burned: new Map([...ledger.burned, ...burned]) };
}
