import type { Name } from '../../dns/name.js';
import { checkAgentExpiry } from '../../zone-tools/checks/expiry.js';
import { type Diagnostic, isError } from '../../zone-tools/diagnostic.js';
import type { Listing } from '../../zone-tools/inventory/find-files.js';
import { LiveInventory, type Touched } from '../../zone-tools/inventory/live-inventory.js';
import type { ReadSource } from '../../zone-tools/inventory/source-file.js';
import { domainRecords } from '../../zone-tools/records/domain.js';
import { zoneOutlines } from '../../zone-tools/zones/outline.js';
import type { Log } from '../log.js';
import { removeZones, writeZone } from '../store/commit.js';
import type { ZoneDatabase } from '../store/database.js';
import { loadSources, saveSources } from '../store/sources.js';
import { logDiagnostics } from './diagnostic-log.js';
import { ZoneTracker } from './zone-tracker.js';

/** Turns the inventory and the passing of time into committed zone versions. It has no timer and reads no clock. */
export class Publisher {
  readonly #inventory = new LiveInventory();
  readonly #trackers = new Map<Name, ZoneTracker>();
  /** What the next commit has to cover, by domain. */
  readonly #touched = new Map<string, Touched>();
  /** Domains whose stored zones stay although no good version of them is known. */
  #held: ReadonlySet<string> = new Set();
  #logged = new Set<string>();
  #now = -Infinity;
  #nextChange = Infinity;

  constructor(
    private readonly database: ZoneDatabase,
    private readonly log: Log,
  ) {
    for (const [domain, sources] of loadSources(database)) this.#inventory.restore(domain, sources);
  }

  /** When `publish` next has work, with no edit. */
  get nextChange(): number {
    return this.#nextChange;
  }

  /** A name with a TXT record, for a first query. */
  get sampleName(): string | undefined {
    for (const domain of this.#inventory.domains.values()) {
      const [selector] = domain.agents.selectors();
      const name = selector
        ? `${selector}._apertoid.${domain.name}.`
        : domainRecords(domain, { now: this.#now }).records.find(({ type }) => type === 'TXT')?.name;
      if (name) return name.slice(0, -1);
    }
    return undefined;
  }

  /** Takes up the files' content, for the next `publish`. Returns whether they are free of errors. */
  load(listing: Listing, read: ReadSource, now: number): boolean {
    const { changed, held, diagnostics } = this.#inventory.reload(listing, read);
    this.#held = held;
    for (const [domain, touched] of changed) this.#touch(domain, touched);
    this.#report([...diagnostics, ...this.#expiryWarnings(changed, now)]);
    if (held.size > 0)
      this.log.error({ domains: [...held] }, 'the inventory has errors: these domains stay at their last good version');
    return held.size === 0 && !diagnostics.some(isError);
  }

  /** Commits what differs, and returns whether anything did. After a failure the same call may be repeated. */
  publish(now: number): boolean {
    // Trackers look only ahead, so after a step back of the clock they start again.
    if (now < this.#now) this.#trackers.clear();
    this.#now = now;
    try {
      return this.#commit(now);
    } catch (error) {
      this.#trackers.clear();
      throw error;
    }
  }

  #commit(now: number): boolean {
    const { domains } = this.#inventory;
    const outlines = zoneOutlines(domains, { now });
    for (const apex of this.#trackers.keys()) if (!outlines.has(apex)) this.#trackers.delete(apex);
    const edits = [...outlines.values()].flatMap((outline) => {
      const tracker = this.#trackers.get(outline.apex) ?? new ZoneTracker();
      this.#trackers.set(outline.apex, tracker);
      return tracker.edit(outline, this.#touched.get(outline.domain.name), { now }) ?? [];
    });
    const sources = new Map(
      [...this.#touched.keys()].map((name) => {
        const domain = domains.get(name);
        return [name, domain && this.#inventory.sourcesOf(domain)];
      }),
    );

    const { versions, removed } = this.database.root.transactionSync(() => {
      saveSources(this.database, sources);
      return {
        removed: removeZones(
          this.database,
          (apex, domain) => outlines.has(apex) || (this.#held.has(domain) && !domains.has(domain)),
        ),
        versions: edits.flatMap((edit) => writeZone(this.database, edit, now) ?? []),
      };
    });
    this.#touched.clear();
    this.#nextChange = Infinity;
    for (const { nextChange } of this.#trackers.values()) this.#nextChange = Math.min(this.#nextChange, nextChange);
    for (const domain of domains.values())
      this.#nextChange = Math.min(this.#nextChange, domainRecords(domain, { now }).until);

    for (const version of versions) this.log.info(version, 'zone published');
    for (const zone of removed) this.log.info({ zone }, 'zone removed');
    return versions.length + removed.length > 0;
  }

  #touch(domain: string, touched: Touched): void {
    const earlier = this.#touched.get(domain);
    if (earlier === undefined) this.#touched.set(domain, touched);
    else this.#touched.set(domain, earlier === 'all' || touched === 'all' ? 'all' : new Set([...earlier, ...touched]));
  }

  #expiryWarnings(changed: ReadonlyMap<string, Touched>, now: number): Diagnostic[] {
    const starting = this.#now === -Infinity;
    return [...this.#inventory.domains.values()].flatMap((domain) => {
      const touched = starting ? 'all' : (changed.get(domain.name) ?? []);
      return [...(touched === 'all' ? domain.agents.selectors() : touched)].flatMap((selector) => {
        const agent = domain.agents.get(selector);
        return agent ? checkAgentExpiry(domain, agent, now) : [];
      });
    });
  }

  /** An error is logged at every reload until it is mended, and a warning once. */
  #report(diagnostics: readonly Diagnostic[]): void {
    const identity = ({ file, code, message }: Diagnostic): string => `${file} ${code} ${message}`;
    logDiagnostics(
      this.log,
      diagnostics.filter((diagnostic) => isError(diagnostic) || !this.#logged.has(identity(diagnostic))),
    );
    this.#logged = new Set(diagnostics.map(identity));
  }
}
