import { Failure } from '../failure.js';
import { withMerged } from '../keys/revocations.js';
import { NO_REVOCATIONS, type Revocations } from './model.js';
import { PublicState } from './public-state.js';

export interface Forgotten {
  readonly domain: string;
  readonly agent: string;
  readonly what: 'revocation' | 'reinstatement' | 'burned-key';
}

/** What `earlier` records and `ledger` does not. A ledger only grows, so this is the trace of a revert. */
export function forgottenBy(
  domain: string,
  ledger = NO_REVOCATIONS,
  earlier: Revocations = NO_REVOCATIONS,
): Forgotten[] {
  const merged = withMerged(ledger, earlier);
  const verdicts = [...merged.agents].filter(([agent, verdict]) => ledger.agents.get(agent) !== verdict);
  const burned = [...merged.burned].filter(([key]) => !ledger.burned.has(key)).map(([, { agent }]) => agent);
  return [
    ...verdicts.map(([agent, { revoked }]): Forgotten => ({
      domain,
      agent,
      what: revoked ? 'revocation' : 'reinstatement',
    })),
    ...[...new Set(burned)].map((agent): Forgotten => ({ domain, agent, what: 'burned-key' })),
  ];
}

/** What the copy in `server/` has, if there is one that can be read, and `public/` lacks. */
export function revertedIn(folder: string): Forgotten[] {
  const files = new PublicState(folder);
  return files.domainsIn('server').flatMap((domain) => {
    // The copy is written last and read first, so that a revocation under way does not look like a revert.
    const copy = files.revocations(domain, 'server');
    return forgottenBy(domain, files.revocations(domain), copy);
  });
}

export function refuseReverted(folder: string): void {
  const [first] = revertedIn(folder);
  if (!first) return;
  throw new Failure(
    'revocations-reverted',
    `public/${first.domain}.revocations.json in ${folder} lacks a ${first.what.replace('-', ' ')} of ${first.agent} that the copy in server/ has`,
    'It was reverted, or this checkout is behind. Pull, or run `agentzone keys roll` to restore it, and commit public/.',
  );
}
