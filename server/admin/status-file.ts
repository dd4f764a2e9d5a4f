/** How commands learn of a running server, with no port to configure. */
import { readFileSync, statSync } from 'node:fs';
import { rename, rm, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure, reasonOf, systemCode } from '../../zone-tools/failure.js';
import { hasEnded, identifyThread, type ThreadIdentity } from '../../zone-tools/state/thread-identity.js';
import type { Log } from '../log.js';
import type { ServerStatus } from './status.js';

const HEARTBEAT_MS = 2000;
const SILENCE_MS = 15_000;
const COALESCE_MS = 25;

interface Content {
  readonly writer: ThreadIdentity;
  readonly writtenMs: number;
  readonly status: ServerStatus;
}

const pathIn = (state: string): string => join(state, 'server', 'status.json');

export class StatusFile {
  readonly #path: string;
  readonly #writer = identifyThread();
  readonly #heartbeat = setInterval(() => this.changed(), HEARTBEAT_MS).unref();
  #written = Promise.resolve();
  /** When the next write may start. */
  #ready = Promise.resolve();
  #due = false;
  #failing = false;
  #closed = false;

  constructor(
    state: string,
    private readonly status: () => ServerStatus,
    private readonly log: Log,
  ) {
    this.#path = pathIn(state);
  }

  /** Writes soon, and once for all the changes that closely follow a write. */
  changed(): void {
    if (this.#closed || this.#due) return;
    this.#due = true;
    const written = this.#ready.then(() => this.#write());
    this.#written = written;
    this.#ready = written.then(() => sleep(COALESCE_MS));
  }

  /** Resolves once the changes so far are in the file, or have failed to get there. */
  get written(): Promise<void> {
    return this.#written;
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#heartbeat);
    await this.#written;
    await Promise.allSettled([rm(this.#path), rm(`${this.#path}.tmp`)]);
  }

  /** Never synchronous: a rename waits for the disk during a commit, and this thread answers queries. */
  async #write(): Promise<void> {
    this.#due = false;
    try {
      const content: Content = { writer: this.#writer, writtenMs: Date.now(), status: this.status() };
      await writeFile(`${this.#path}.tmp`, JSON.stringify(content));
      await rename(`${this.#path}.tmp`, this.#path);
      this.#failing = false;
    } catch (error) {
      if (!this.#failing)
        this.log.warn({ reason: reasonOf(error) }, 'cannot write the status file: commands see an old status');
      this.#failing = true;
      // A new time stamp needs no room on the disk, and shows that the server lives.
      await Promise.allSettled([utimes(this.#path, new Date(), new Date())]);
    }
  }
}

/** Undefined if no server runs on the state. `outdated` means that one runs but cannot write its status. */
export function readServerStatus(state: string, nowMs = Date.now()): (ServerStatus & { outdated?: true }) | undefined {
  const path = pathIn(state);
  try {
    const { mtimeMs } = statSync(path);
    if (nowMs - mtimeMs > SILENCE_MS) return undefined;
    const content = JSON.parse(readFileSync(path, 'utf8')) as Content;
    if (content.writer.place === identifyThread().place && hasEnded(content.writer)) return undefined;
    return mtimeMs - content.writtenMs > SILENCE_MS ? { ...content.status, outdated: true } : content.status;
  } catch (error) {
    if (error instanceof SyntaxError || systemCode(error) === 'ENOENT') return undefined;
    throw new Failure(
      'read-failed',
      `cannot read ${path}: ${reasonOf(error)}`,
      'Run the command as the user of the server.',
    );
  }
}
