import { existsSync } from 'node:fs';
import { Failure, reasonOf } from '../zone-tools/failure.js';
import { defaultStateFolder } from '../zone-tools/state/folder.js';
import { Authority } from './answer/authority.js';
import { type Log, silentLog } from './log.js';
import { PublisherThread } from './publish/thread.js';
import { openZoneDatabase, type ZoneDatabase } from './store/database.js';
import { Snapshot } from './store/snapshot.js';

export interface InventoryOptions {
  /** An inventory file or folder. */
  readonly inventory: string;
  /** By default `.agentzone` in the inventory's folder. */
  readonly state?: string;
  /** Encrypts the private keys. */
  readonly passphrase?: string;
  /** A folder in which to keep each managed agent's credential file current. */
  readonly credentials?: string;
  readonly log?: Log;
  /** Seconds between comparisons of the files' content, which catch what file events miss. By default 10. */
  readonly pollSeconds?: number;
  /** False leaves finding edits to the poll and to `reload`. */
  readonly watch?: boolean;
}

/** An inventory's zones, kept current: a thread commits versions, and `authority` answers from the newest. */
export class LiveZones {
  readonly authority: Authority;
  readonly publisher: PublisherThread;
  readonly #database: ZoneDatabase;
  #snapshot: Snapshot;

  constructor({
    inventory,
    state,
    passphrase,
    credentials,
    log = silentLog,
    pollSeconds = 10,
    watch = true,
  }: InventoryOptions) {
    if (state === undefined && !existsSync(inventory)) {
      const remedy = 'Give the path of an inventory file or folder, or start one with `agentzone init DOMAIN`.';
      throw new Failure('no-inventory', `${inventory} does not exist`, remedy);
    }
    state ??= defaultStateFolder(inventory);
    this.#database = openZoneDatabase(state);
    this.#snapshot = new Snapshot(this.#database);
    this.authority = new Authority(this.#snapshot.zones, {
      onError: (error) => log.error({ reason: reasonOf(error) }, 'a query was answered with SERVFAIL'),
    });
    this.publisher = new PublisherThread(
      { inventory, state, passphrase, credentials, pollMs: pollSeconds * 1000, events: watch },
      log,
      () => this.#advance(),
    );
  }

  #advance(): void {
    const old = this.#snapshot;
    this.#snapshot = new Snapshot(this.#database);
    this.authority.replaceZones(this.#snapshot.zones);
    old.release();
  }

  async close(): Promise<void> {
    await this.publisher.close();
    this.authority.replaceZones(new Map());
    this.#snapshot.release();
    await this.#database.root.close();
  }
}
