import type { Transaction } from 'lmdb';
import { type NameKey, nameKey } from '../../dns/name.js';
import type { PackedNode } from '../../dns/node.js';
import type { ZoneView } from '../zone-view.js';
import { nodeKey, type StoredZone, type ZoneDatabase, zonePrefix, zoneRange } from './database.js';
import { readJournal } from './journal.js';

export class StoredZoneView implements ZoneView {
  constructor(
    readonly apex: NameKey,
    readonly zone: StoredZone,
    private readonly database: ZoneDatabase,
    private readonly read: { readonly transaction: Transaction },
  ) {}

  node(key: NameKey): PackedNode | undefined {
    return this.database.nodes.get(nodeKey(this.apex, key), this.read);
  }

  hasDescendant(key: NameKey): boolean {
    const start = nodeKey(this.apex, key);
    const { end } = zoneRange(this.apex);
    const [next] = this.database.nodes.getKeys({ start, end, exclusiveStart: true, limit: 1, ...this.read });
    return next?.startsWith(start) ?? false;
  }

  /** The whole zone, the apex first. */
  entries(): Iterable<{ key: NameKey; node: PackedNode }> {
    const { length } = zonePrefix(this.apex);
    const range = this.database.nodes.getRange({ ...zoneRange(this.apex), ...this.read });
    return range.map(({ key, value }) => ({ key: this.apex + key.slice(length), node: value }));
  }

  /** Each later version's difference, as wire records. Undefined if the journal does not reach back to `serial`. */
  changesSince(serial: number): Buffer[] | undefined {
    return readJournal(this.database, this.apex, this.zone, serial, this.read.transaction);
  }
}

/** All zones as one commit left them. Later commits do not show here. */
export class Snapshot {
  readonly zones = new Map<NameKey, StoredZoneView>();
  readonly #transaction: Transaction;
  #holders = 1;

  constructor(database: ZoneDatabase) {
    database.root.resetReadTxn();
    const transaction = (this.#transaction = database.root.useReadTransaction());
    for (const { key, value } of database.zones.getRange({ transaction })) {
      const apex = nameKey(key);
      if (!value.removed) this.zones.set(apex, new StoredZoneView(apex, value, database, { transaction }));
    }
  }

  /** Keeps this version readable until the returned function is called. */
  retain(): () => void {
    let held = true;
    this.#holders++;
    return () => {
      if (held) this.release();
      held = false;
    };
  }

  /** Lets the database reuse the pages that only this version needs. */
  release(): void {
    if (--this.#holders === 0) this.#transaction.done();
  }
}
