import { dsData } from '../../dns/dnssec.js';
import type { MasterRecord } from '../../dns/master-file.js';
import { type Name, nameKey, nameToWire } from '../../dns/name.js';
import { type ResourceRecord, Type } from '../../dns/record.js';
import { mailboxName, readSoa, type Soa, soaData } from '../../dns/soa.js';
import { dnssecOf } from '../dnssec/settings.js';
import { parentDnskey } from '../dnssec/zone-key-schedule.js';
import { DAY, DEFAULT_TTL, type Domain } from '../inventory/domain.js';
import type { Moment } from '../records/record.js';

const APEX_TTL = 3600;

/** The refresh is short because it bounds how long a secondary that missed a NOTIFY serves a revoked agent. */
const TIMERS = { refresh: 300, retry: 60, expire: 14 * DAY };

/** A secondary that is cut off must stop answering before its signatures expire, which is half the validity at worst. */
function timersOf(domain: Domain, base: Soa | undefined): typeof TIMERS {
  const given = domain.settings['zone.expire']?.value;
  if (base && given === undefined) return base;
  const validity = dnssecOf(domain)?.validity;
  const expire = given ?? Math.min(TIMERS.expire, Math.floor(((validity ?? Infinity) * 3) / 7));
  const within = (timer: number, parts: number): number => Math.min(timer, Math.max(1, Math.floor(expire / parts)));
  return { refresh: within((base ?? TIMERS).refresh, 4), retry: within((base ?? TIMERS).retry, 8), expire };
}

const baseAtApex = (domain: Domain, type: number): MasterRecord[] =>
  domain.base?.atApex.filter((record) => record.type === type) ?? [];

/** The inventory's settings win over the base file's SOA. The serial is the base file's, or 0. */
export function soaOf(domain: Domain): Soa {
  const { 'zone.nameservers': nameservers, 'zone.contact': contact, 'zone.negative_ttl': negative } = domain.settings;
  const [record] = baseAtApex(domain, Type.SOA);
  const base = record && readSoa(record.data);
  const primary = nameservers?.value[0];
  return {
    serial: base?.serial ?? 0,
    ...timersOf(domain, base),
    primary: primary ? `${primary}.` : (base?.primary ?? 'localhost.'),
    mailbox: contact ? mailboxName(contact.value) : (base?.mailbox ?? mailboxName(`hostmaster@${domain.name}`)),
    minimum: negative?.value ?? base?.minimum ?? DEFAULT_TTL.negative,
  };
}

export function nameserverRecords(domain: Domain, name: Name): ResourceRecord[] {
  const listed = domain.settings['zone.nameservers']?.value;
  const inBase = listed ? [] : baseAtApex(domain, Type.NS);
  if (inBase.length > 0) return inBase.map((record) => ({ ...record, name }));
  return (listed ?? ['localhost']).map((host) => ({
    name,
    type: Type.NS,
    ttl: APEX_TTL,
    data: nameToWire(`${host}.`),
  }));
}

/** The SOA and NS records of one of a domain's zones. */
export function apexRecords(domain: Domain, name: Name): ResourceRecord[] {
  const soa = soaOf(domain);
  // Negative answers are cached for the lesser of this TTL and the minimum (RFC 2308 §3).
  const ttl = baseAtApex(domain, Type.SOA)[0]?.ttl ?? Math.max(APEX_TTL, soa.minimum);
  return [{ name, type: Type.SOA, ttl, data: soaData(soa) }, ...nameserverRecords(domain, name)];
}

/** The base file's records, less those that `apexRecords` stands in for. */
export function baseRecords(domain: Domain): MasterRecord[] {
  const replaced = new Set([...baseAtApex(domain, Type.SOA).slice(0, 1), ...baseAtApex(domain, Type.NS)]);
  return domain.base?.records.filter((record) => !replaced.has(record)) ?? [];
}

/** The DS record of one of a domain's zones; none unless the inventory asks for signing and the keys are made. */
export function dsRecords(domain: Domain, name: Name, { now, state }: Moment): ResourceRecord[] {
  const keys = dnssecOf(domain) && state?.dnssec.get(domain.name);
  if (!keys) return [];
  return [{ name, type: Type.DS, ttl: keys.settings.ttl, data: dsData(nameKey(name), parentDnskey(keys, now)) }];
}
