/** The TSIG record on the wire (RFC 8945 §4.2). */
import { type Name, nameFromLabels, nameToWire } from './name.js';
import { RECORD_HEADER_BYTES } from './node.js';
import { uintBytes } from './record-fields.js';
import { Type } from './record.js';
import { readWireName, wireLabels } from './wire-name.js';
import { HEADER_BYTES, MessageError } from './wire.js';

const CLASS_ANY = 255;
const ADDITIONAL_COUNT_AT = 10;
export const TIME_BYTES = 6;

export interface TsigRecord {
  readonly keyName: Name;
  readonly algorithm: Name;
  /** Unix seconds. */
  readonly time: number;
  readonly fudge: number;
  readonly mac: Buffer;
  readonly originalId: number;
  readonly error: number;
  readonly other: Buffer;
}

export interface SignedMessage {
  readonly tsig: TsigRecord;
  /** The message as it was before the record was added. */
  readonly unsigned: Buffer;
}

export const withLength = (bytes: Buffer): Buffer => Buffer.concat([uintBytes(bytes.length, 2), bytes]);

export const timers = ({ time, fudge }: TsigRecord): Buffer =>
  Buffer.concat([uintBytes(time, TIME_BYTES), uintBytes(fudge, 2)]);

const CLASS_AND_TTL = Buffer.from([0, CLASS_ANY, 0, 0, 0, 0]);

/** The fields that a MAC covers (§4.3.3). */
export const variables = (tsig: TsigRecord): Buffer =>
  Buffer.concat([
    nameToWire(tsig.keyName),
    CLASS_AND_TTL,
    nameToWire(tsig.algorithm),
    timers(tsig),
    uintBytes(tsig.error, 2),
    withLength(tsig.other),
  ]);

export function appendTsig(message: Buffer, tsig: TsigRecord): Buffer {
  const data = Buffer.concat([
    nameToWire(tsig.algorithm),
    timers(tsig),
    withLength(tsig.mac),
    uintBytes(tsig.originalId, 2),
    uintBytes(tsig.error, 2),
    withLength(tsig.other),
  ]);
  const owner = nameToWire(tsig.keyName);
  const signed = Buffer.concat([message, owner, uintBytes(Type.TSIG, 2), CLASS_AND_TTL, withLength(data)]);
  signed.writeUInt16BE(message.readUInt16BE(ADDITIONAL_COUNT_AT) + 1, ADDITIONAL_COUNT_AT);
  return signed;
}

/** Returns undefined if the message has no TSIG record. Throws only `MessageError`. */
export function splitTsig(message: Buffer): SignedMessage | undefined {
  let at = 0;
  function take(length: number): Buffer {
    if (at + length > message.length) throw new MessageError('a field is cut short', at);
    return message.subarray(at, (at += length));
  }
  const uint = (length: number): number => take(length).readUIntBE(0, length);
  function takeName(): Name {
    const { name, end } = readWireName(message, at);
    at = end;
    return nameFromLabels(wireLabels(name));
  }

  const header = take(HEADER_BYTES);
  for (let left = header.readUInt16BE(4); left > 0; left--) at = readWireName(message, at).end + 4;
  const additional = header.readUInt16BE(ADDITIONAL_COUNT_AT);
  for (let left = header.readUInt16BE(6) + header.readUInt16BE(8) + additional; left > 0; left--) {
    const start = at;
    const keyName = takeName();
    const fixed = take(RECORD_HEADER_BYTES);
    const end = at + fixed.readUInt16BE(8);
    if (fixed.readUInt16BE() !== Type.TSIG) {
      take(end - at);
      continue;
    }
    if (left > 1 || additional === 0 || end !== message.length) {
      throw new MessageError('the TSIG record is not the last one', start);
    }
    const tsig = {
      keyName,
      algorithm: takeName(),
      time: uint(TIME_BYTES),
      fudge: uint(2),
      mac: take(uint(2)),
      originalId: uint(2),
      error: uint(2),
      other: take(uint(2)),
    };
    if (at !== end || !fixed.subarray(2, 8).equals(CLASS_AND_TTL)) {
      throw new MessageError('the TSIG record is malformed', start);
    }
    const unsigned = Buffer.from(message.subarray(0, start));
    unsigned.writeUInt16BE(additional - 1, ADDITIONAL_COUNT_AT);
    return { tsig, unsigned };
  }
  return undefined;
}
