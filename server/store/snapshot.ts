import type { Transaction } from 'lmdb';
import { type NameKey, nameKey } from '../../dns/name.js';
import type { PackedNode } from '../../dns/node.js';
import type { ZoneView } from '../zone-view.js';
import { nodeKey, type StoredZone, type ZoneDatabase, zoneRange } from './database.js';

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
}

/** All zones as one commit left them. Later commits do not show here. */
export class Snapshot {
  readonly zones = new Map<NameKey, StoredZoneView>();
  readonly #transaction: Transaction;

  constructor(database: ZoneDatabase) {
    database.root.resetReadTxn();
    const transaction = (this.#transaction = database.root.useReadTransaction());
    for (const { key, value } of database.zones.getRange({ transaction })) {
      const apex = nameKey(key);
      if (!value.removed) this.zones.set(apex, new StoredZoneView(apex, value, database, { transaction }));
    }
  }

  /** Lets the database reuse the pages that only this version needs. */
  release(): void {
    this.#transaction.done();
  }
}
