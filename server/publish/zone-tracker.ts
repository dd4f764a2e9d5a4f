import { type NameKey, nameKey, parentKey } from '../../dns/name.js';
import { type PackedNode, packNode } from '../../dns/node.js';
import type { ResourceRecord } from '../../dns/record.js';
import type { Touched } from '../../zone-tools/inventory/live-inventory.js';
import { agentRecords } from '../../zone-tools/records/agent.js';
import { type Moment, type TimedRecords, toResourceRecord } from '../../zone-tools/records/record.js';
import { baseRecords } from '../../zone-tools/zones/apex.js';
import type { ZoneOutline } from '../../zone-tools/zones/outline.js';
import { tidyNode } from '../../zone-tools/zones/rrset.js';
import { groupByName } from '../../zone-tools/zones/zone.js';
import { Timetable } from './timetable.js';
import type { ZoneEdit } from './zone-writer.js';

type Nodes = Map<NameKey, PackedNode | undefined>;

const pack = (records: readonly ResourceRecord[] | undefined): PackedNode | undefined =>
  records && packNode(tidyNode(records));

const sameRecord = (a: ResourceRecord, b: ResourceRecord | undefined): boolean =>
  a.name === b?.name && a.type === b.type && a.ttl === b.ttl && a.data.equals(b.data);

const sameRecords = (a: readonly ResourceRecord[] = [], b: readonly ResourceRecord[] = []): boolean =>
  a.length === b.length && a.every((record, index) => sameRecord(record, b[index]));

/** Follows one zone from version to version, and compiles again only what an edit or the clock has touched. */
export class ZoneTracker {
  #outline: ZoneOutline | undefined;
  /** The records of the outline and the base file. */
  #frame = new Map<NameKey, ResourceRecord[]>();
  /** By selector, for the agents whose records change with time. */
  #due = new Timetable();
  #expiries = new Timetable();
  /** By agent, for those that publish under other selectors than their name. */
  readonly #names = new Map<string, NameKey[]>();

  /** No agent's records change before this. */
  get nextChange(): number {
    return this.#due.next;
  }

  get nextKeyExpiry(): number {
    return this.#expiries.earliest();
  }

  /** Returns undefined if nothing can have changed since the last call. */
  edit(outline: ZoneOutline, touched: Touched | undefined, moment: Moment): ZoneEdit | undefined {
    const first = this.#outline === undefined;
    const reframed = this.#reframe(outline);
    const agents = nameKey(`_apertoid.${outline.domain.name}.`);
    // Which agent a neighbour from the base file stands beside is not tracked, so such an edit redoes them all.
    const complete = first || touched === 'all' || reframed.some((key) => parentKey(key) === agents);

    const nodes: Nodes = new Map();
    for (const key of complete ? this.#frame.keys() : reframed) nodes.set(key, pack(this.#frame.get(key)));
    if (complete) {
      this.#due = new Timetable();
      this.#expiries = new Timetable();
      this.#names.clear();
    }
    if (outline.holdsAgents) {
      const selectors = complete
        ? outline.domain.agents.selectors()
        : new Set([...(touched ?? []), ...this.#due.take(moment.now)]);
      for (const selector of selectors) this.#compileAgent(outline, agents, selector, moment, nodes);
    }
    if (nodes.size === 0) return undefined;
    const apex = nameKey(outline.apex);
    nodes.set(apex, pack(this.#frame.get(apex)));
    return { complete, nodes };
  }

  /** Returns the names at which the frame changed. */
  #reframe(outline: ZoneOutline): NameKey[] {
    const [old, oldFrame] = [this.#outline, this.#frame];
    this.#outline = outline;
    if (old?.domain.base === outline.domain.base && sameRecords(old?.records, outline.records)) return [];
    this.#frame = groupByName([...outline.records, ...baseRecords(outline.domain)]);
    const keys = new Set([...oldFrame.keys(), ...this.#frame.keys()]);
    return [...keys].filter((key) => !sameRecords(oldFrame.get(key), this.#frame.get(key)));
  }

  #compileAgent({ domain }: ZoneOutline, agents: NameKey, name: string, moment: Moment, nodes: Nodes): void {
    const agent = domain.agents.get(name);
    const { records, until, expires }: TimedRecords = agent
      ? agentRecords(domain, agent, moment)
      : { records: [], until: Infinity };
    const own = `${agents}${name}\0`;
    // Another agent may have taken over a name in this same edit.
    for (const key of this.#names.get(name) ?? [own]) if (!nodes.has(key)) nodes.set(key, pack(this.#frame.get(key)));
    const keys = records.map((record) => {
      const key = `${agents}${record.name.slice(0, record.name.indexOf('.'))}\0`;
      nodes.set(key, pack([...(this.#frame.get(key) ?? []), toResourceRecord(record)]));
      return key;
    });
    if (keys.every((key) => key === own)) this.#names.delete(name);
    else this.#names.set(name, keys);
    this.#due.set(name, until);
    this.#expiries.set(name, expires ?? Infinity);
  }
}
