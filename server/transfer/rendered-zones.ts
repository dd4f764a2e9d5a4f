import type { NameKey } from '../../dns/name.js';
import type { StoredZoneView } from '../store/snapshot.js';
import { type Messages, zoneMessages } from './messages.js';

/** About 64 MB. */
const MAX_MESSAGES = 1024;
const KEEP_MS = 5 * 60_000;

interface Rendered {
  readonly serial: number;
  readonly messages: readonly Buffer[];
  readonly timer: NodeJS.Timeout;
}

/** Secondaries ask for the same version at about the same time, so a large zone's messages are kept for a while. */
export class RenderedZones {
  readonly #kept = new Map<NameKey, Rendered>();
  #count = 0;
  /** One transfer at a time gathers its messages, which bounds the memory. */
  #gathering = false;

  *messages(view: StoredZoneView): Messages {
    const kept = this.#kept.get(view.apex);
    if (kept?.serial === view.zone.serial) yield* kept.messages;
    else if (this.#gathering) yield* zoneMessages(view);
    else yield* this.#gather(view);
  }

  *#gather(view: StoredZoneView): Messages {
    this.#drop(view.apex);
    const messages: Buffer[] = [];
    this.#gathering = true;
    try {
      for (const message of zoneMessages(view)) {
        if (messages.length <= MAX_MESSAGES) messages.push(message);
        yield message;
      }
    } finally {
      this.#gathering = false;
    }
    if (messages.length > 1 && messages.length <= MAX_MESSAGES) this.#keep(view.apex, view.zone.serial, messages);
  }

  #keep(apex: NameKey, serial: number, messages: readonly Buffer[]): void {
    this.#count += messages.length;
    for (const oldest of this.#kept.keys()) if (this.#count > MAX_MESSAGES) this.#drop(oldest);
    this.#kept.set(apex, { serial, messages, timer: setTimeout(() => this.#drop(apex), KEEP_MS).unref() });
  }

  #drop(apex: NameKey): void {
    const kept = this.#kept.get(apex);
    if (!kept) return;
    clearTimeout(kept.timer);
    this.#count -= kept.messages.length;
    this.#kept.delete(apex);
  }
}
