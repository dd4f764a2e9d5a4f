/** How commands learn of a running server, with no port to configure. */
import { readFileSync, readlinkSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { Failure, reasonOf, systemCode } from '../../zone-tools/failure.js';
import type { Log } from '../log.js';
import type { ServerStatus } from './status.js';

const HEARTBEAT_MS = 2000;
const SILENCE_MS = 15_000;
const COALESCE_MS = 25;

interface Content {
  readonly pid: number;
  readonly host: string;
  readonly writtenMs: number;
  readonly status: ServerStatus;
}

const pathIn = (state: string): string => join(state, 'server', 'status.json');

function orUndefined<T>(step: () => T): T | undefined {
  try {
    return step();
  } catch {
    return undefined;
  }
}

/** Where a process id has its meaning. Containers may share a host name. */
const thisHost = (): string => `${hostname()} ${orUndefined(() => readlinkSync('/proc/self/ns/pid')) ?? ''}`;

export class StatusFile {
  readonly #path: string;
  readonly #host = thisHost();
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
    for (const path of [this.#path, `${this.#path}.tmp`]) orUndefined(() => rmSync(path));
  }

  /** With no fsync: the file means nothing after a power cut. */
  #write(): void {
    try {
      const content: Content = { pid: process.pid, host: this.#host, writtenMs: Date.now(), status: this.status() };
      writeFileSync(`${this.#path}.tmp`, JSON.stringify(content));
      renameSync(`${this.#path}.tmp`, this.#path);
      this.#failing = false;
    } catch (error) {
      if (!this.#failing)
        this.log.warn({ reason: reasonOf(error) }, 'cannot write the status file: commands see an old status');
      this.#failing = true;
      // A new time stamp needs no room on the disk, and shows that the server lives.
      orUndefined(() => utimesSync(this.#path, new Date(), new Date()));
    }
  }
}

function isGone({ pid, host }: Content): boolean {
  try {
    if (host === thisHost()) process.kill(pid, 0);
    return false;
  } catch (error) {
    return systemCode(error) === 'ESRCH';
  }
}

/** Undefined if no server runs on the state. `outdated` means that one runs but cannot write its status. */
export function readServerStatus(state: string, nowMs = Date.now()): (ServerStatus & { outdated?: true }) | undefined {
  const path = pathIn(state);
  try {
    const { mtimeMs } = statSync(path);
    if (nowMs - mtimeMs > SILENCE_MS) return undefined;
    const content = JSON.parse(readFileSync(path, 'utf8')) as Content;
    if (isGone(content)) return undefined;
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
