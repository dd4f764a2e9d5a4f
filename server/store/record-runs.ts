/** Records as a transfer sends them: back to back, each owner ending in a pointer to the question's name. */
import { keyToWire, type NameKey } from '../../dns/name.js';
import { type PackedNode, RECORD_HEADER_BYTES } from '../../dns/node.js';
import { POINTER } from '../../dns/wire-name.js';
import { HEADER_BYTES, MAX_MESSAGE_BYTES } from '../../dns/wire.js';

export interface RecordRun {
  readonly count: number;
  readonly bytes: Buffer;
}

/** Small enough to rewrite at every edit, and half of a message. */
export const RUN_BYTES = 31_800;

const POINTER_BYTES = 2;

/** Writes the labels below the apex, and a pointer to the question for the rest. */
function writeOwner(message: Buffer, start: number, key: NameKey, apex: NameKey): number {
  let at = start;
  if (key.includes('\x01', apex.length)) {
    at += keyToWire(key.slice(apex.length)).copy(message, at) - 1;
  } else {
    for (let end = key.length - 1; end > apex.length;) {
      let from = end;
      while (from > apex.length && key.charCodeAt(from - 1) !== 0) from--;
      message[at++] = end - from;
      for (let index = from; index < end; index++) message[at++] = key.charCodeAt(index);
      end = from - 1;
    }
  }
  return message.writeUInt16BE((POINTER << 8) | HEADER_BYTES, at);
}

/** The records that fit in `room` bytes, and the others if there are any. */
export function splitRun(run: RecordRun, room: number): [RecordRun, RecordRun?] {
  const { bytes } = run;
  if (bytes.length <= room) return [run];
  let [count, end] = [0, 0];
  for (let at = 0; at <= room; count++) {
    end = at;
    while ((bytes[at] ?? POINTER) < POINTER) at += (bytes[at] ?? 0) + 1;
    at += POINTER_BYTES + RECORD_HEADER_BYTES;
    at += ((bytes[at - 2] ?? 0) << 8) | (bytes[at - 1] ?? 0);
  }
  return [
    { count: count - 1, bytes: bytes.subarray(0, end) },
    { count: run.count - count + 1, bytes: bytes.subarray(end) },
  ];
}

/** Holds one run and the largest record that can end it. */
const scratch = Buffer.allocUnsafe(RUN_BYTES + 2 * MAX_MESSAGE_BYTES);

/** Gathers one zone's records into runs. Only one may be part-filled at a time. */
export class RunWriter {
  #runs: RecordRun[] = [];
  #length = 0;
  #count = 0;
  /** Since the last `take`. */
  bytes = 0;

  constructor(private readonly apex: NameKey) {}

  add(owner: NameKey, node: PackedNode): void {
    for (let from = 0, to; from < node.length; from = to) {
      to = from + RECORD_HEADER_BYTES + node.readUInt16BE(from + 8);
      if (this.#length + to - from > 2 * RUN_BYTES) this.#endRun();
      const start = this.#length;
      const at = writeOwner(scratch, start, owner, this.apex);
      scratch.set(to - from === node.length ? node : node.subarray(from, to), at);
      this.#length = at + to - from;
      this.bytes += this.#length - start;
      this.#count++;
    }
  }

  take(): RecordRun[] {
    this.#endRun();
    const runs = this.#runs;
    this.#runs = [];
    this.bytes = 0;
    return runs;
  }

  #endRun(): void {
    if (this.#count > 0) this.#runs.push({ count: this.#count, bytes: Buffer.from(scratch.subarray(0, this.#length)) });
    this.#length = this.#count = 0;
  }
}
