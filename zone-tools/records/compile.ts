import { nameKey } from '../../dns/name.js';
import { formatPlace, isError } from '../diagnostic.js';
import { Failure } from '../failure.js';
import type { Inventory } from '../inventory/domain.js';
import { agentRecords } from './agent.js';
import { domainRecords } from './domain.js';
import type { Moment, TextRecord, TimedRecords } from './record.js';

export interface Compilation {
  readonly inventory: Inventory;
  readonly moment: Moment;
  /** Every record that the inventory publishes, in canonical order. */
  readonly records: readonly TextRecord[];
  /** When `records` next changes with no edit. */
  readonly nextChange: number | undefined;
}

/** Sorts by owner as RFC 4034 §6.1 does, and within one owner by `compare`. */
export function sortByName<R extends { readonly name: string }>(
  records: readonly R[],
  compare: (a: R, b: R) => number,
): R[] {
  return records
    .map((record) => ({ record, key: nameKey(record.name) }))
    .sort((a, b) => (a.key < b.key ? -1 : a.key > b.key ? 1 : compare(a.record, b.record)))
    .map(({ record }) => record);
}

/** The records of an inventory at one moment. Reads no clock and no file. */
export function compile(inventory: Inventory, moment: Moment): Compilation {
  const error = inventory.diagnostics.find(isError);
  if (error) throw new Failure('invalid-inventory', `${formatPlace(error)}: ${error.message}`, error.remedy);

  const records: TextRecord[] = [];
  let until = Infinity;
  function add(timed: TimedRecords): void {
    for (const record of timed.records) records.push(record);
    until = Math.min(until, timed.until);
  }
  for (const domain of inventory.domains.values()) {
    add(domainRecords(domain, moment));
    for (const agent of domain.agents.values()) add(agentRecords(domain, agent, moment));
  }
  const sorted = sortByName(records, (a, b) => (a.text < b.text ? -1 : 1));
  return { inventory, moment, records: sorted, nextChange: until === Infinity ? undefined : until };
}
