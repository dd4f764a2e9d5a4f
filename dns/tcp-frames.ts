const LENGTH_BYTES = 2;
const EMPTY: Buffer = Buffer.alloc(0);

/** RFC 1035 §4.2.2: on TCP each message follows its length. */
export function tcpFrame(message: Uint8Array): Buffer {
  const frame = Buffer.allocUnsafe(LENGTH_BYTES + message.length);
  frame.writeUInt16BE(message.length);
  frame.set(message, LENGTH_BYTES);
  return frame;
}

/** Finds the messages in a TCP stream, wherever it was cut into chunks. */
export class TcpFrameReader {
  #bytes = EMPTY;
  #start = 0;
  #end = 0;

  push(chunk: Buffer): void {
    const held = this.#end - this.#start;
    if (held === 0) {
      [this.#bytes, this.#start, this.#end] = [chunk, 0, chunk.length];
      return;
    }
    if (this.#end + chunk.length > this.#bytes.length) {
      // Doubling keeps the copying linear when a message arrives a byte at a time.
      const grown = Buffer.allocUnsafe(2 * held + chunk.length);
      this.#bytes.copy(grown, 0, this.#start, this.#end);
      [this.#bytes, this.#start, this.#end] = [grown, 0, held];
    }
    this.#end += chunk.copy(this.#bytes, this.#end);
  }

  /** The next whole message, if it has arrived. Later chunks do not overwrite it. */
  next(): Buffer | undefined {
    const from = this.#start + LENGTH_BYTES;
    if (from > this.#end) return undefined;
    const to = from + this.#bytes.readUInt16BE(this.#start);
    if (to > this.#end) return undefined;
    const message = this.#bytes.subarray(from, to);
    this.#start = to;
    if (to === this.#end) [this.#bytes, this.#start, this.#end] = [EMPTY, 0, 0];
    return message;
  }
}
