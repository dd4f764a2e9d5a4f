import { byPlace, type Diagnostic } from '../diagnostic.js';
import type { Inventory } from '../inventory/domain.js';
import type { Moment } from '../records/record.js';
import { checkAgentExpiry, checkDeprecation } from './expiry.js';

/** Every error and warning at one moment, in the order of files and lines. */
export function checkInventory(inventory: Inventory, { now }: Moment): Diagnostic[] {
  const timed = [...inventory.domains.values()].flatMap((domain) => [
    ...[...domain.agents.values()].flatMap((agent) => checkAgentExpiry(domain, agent, now)),
    ...checkDeprecation(domain, now),
  ]);
  return [...inventory.diagnostics, ...timed].sort(byPlace);
}
