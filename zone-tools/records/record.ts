import { type Name, nameToWire } from '../../dns/name.js';
import { type ResourceRecord, Type } from '../../dns/record.js';
import { txtData } from '../../dns/txt.js';
import type { KeyState } from '../state/model.js';

/** A record that the inventory publishes. `text` is a TXT record's whole value, or a CNAME's absolute target. */
export interface TextRecord {
  readonly name: Name;
  readonly ttl: number;
  readonly type: 'TXT' | 'CNAME';
  readonly text: string;
}

/** What records depend on, besides the inventory. */
export interface Moment {
  /** Unix seconds. */
  readonly now: number;
  /** From `readKeyState`. Without it no key is managed, and nothing is revoked but by the inventory. */
  readonly state?: KeyState;
}

export interface TimedRecords {
  readonly records: readonly TextRecord[];
  /** When the records next change with no edit; `Infinity` for never. */
  readonly until: number;
  /** The expiry of an agent's newest published key. */
  readonly expires?: number;
}

export const txtRecord = (owner: string, ttl: number, text: string): TextRecord => ({
  name: `${owner}.`,
  ttl,
  type: 'TXT',
  text,
});

export const toResourceRecord = ({ name, ttl, type, text }: TextRecord): ResourceRecord => ({
  name,
  ttl,
  type: Type[type],
  data: type === 'TXT' ? txtData(text) : nameToWire(text),
});

/** The first of `times` that is still to come. */
export const firstAfter = (now: number, times: readonly number[]): number =>
  times.reduce((first, time) => (time > now && time < first ? time : first), Infinity);
