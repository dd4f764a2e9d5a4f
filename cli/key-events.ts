import { count } from './output.js';

interface Event {
  readonly domain: string;
  readonly name: string;
  readonly event: string;
}

const MOST_LINES = 20;

/** A line for each event while they are few, and otherwise a count of each kind. */
export function eventLines(events: readonly Event[]): string[] {
  if (events.length <= MOST_LINES)
    return events.map(({ domain, name, event }) => `${event.padEnd(11)} ${name} (${domain})`);
  const counts = new Map<string, number>();
  for (const { event } of events) counts.set(event, (counts.get(event) ?? 0) + 1);
  return [...counts].map(([event, number]) => `${event.padEnd(11)} ${count(number, 'key')}`);
}
