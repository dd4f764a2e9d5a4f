/** How commands learn of a running server, with no port to configure. */
import { readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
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

function tryTo(step: () => void): void {
  try {
    step();
  } catch {
    // Readers then take the file's age for the server's end.
  }
}

export class StatusFile {
  readonly #path: string;
  readonly #writer = identifyThread();
  readonly #heartbeat = setInterval(() => this.changed(), HEARTBEAT_MS).unref();
  #pause: NodeJS.Timeout | undefined;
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

  /** Writes now, or once for all the changes that closely follow a write. */
  changed(): void {
    if (this.#closed) return;
    this.#due = this.#pause !== undefined;
    if (this.#due) return;
    this.#write();
    this.#pause = setTimeout(() => {
      this.#pause = undefined;
      if (this.#due) this.changed();
    }, COALESCE_MS).unref();
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#heartbeat);
    clearTimeout(this.#pause);
    for (const path of [this.#path, `${this.#path}.tmp`]) tryTo(() => rmSync(path));
  }

  /** With no fsync: the file means nothing after a power cut. */
  #write(): void {
    try {
      const content: Content = { writer: this.#writer, writtenMs: Date.now(), status: this.status() };
      writeFileSync(`${this.#path}.tmp`, JSON.stringify(content));
      renameSync(`${this.#path}.tmp`, this.#path);
      this.#failing = false;
    } catch (error) {
      if (!this.#failing)
        this.log.warn({ reason: reasonOf(error) }, 'cannot write the status file: commands see an old status');
      this.#failing = true;
      // A new time stamp needs no room on the disk, and shows that the server lives.
      tryTo(() => utimesSync(this.#path, new Date(), new Date()));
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
