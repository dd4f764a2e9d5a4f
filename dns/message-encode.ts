import { MessageWriter } from './message-writer.js';
import type { Edns, EdnsOption, FlagName, Message, MessageRecord } from './message.js';
import { type Name, nameToWire, parseName } from './name.js';
import { CLASS_IN, Type } from './record.js';
import { DNSSEC_OK, EDNS_UDP_BYTES, Flag, MessageError, OPCODE_SHIFT, type Section } from './wire.js';

export interface QueryOptions {
  /** Zero by default. A client that sends the query over a network passes a random one. */
  readonly id?: number;
  readonly class?: number;
  readonly opcode?: number;
  readonly flags?: readonly FlagName[];
  /** `{}` is version 0 at 1232 bytes. By default there is no OPT record. */
  readonly edns?: Partial<Edns> | undefined;
}

const writer = new MessageWriter();

const wireName = (name: Name): string => nameToWire(parseName(name)).toString('latin1');

function optionBytes({ code, data }: EdnsOption): Buffer {
  const header = Buffer.alloc(4);
  header.writeUInt16BE(code, 0);
  header.writeUInt16BE(data.length, 2);
  return Buffer.concat([header, data]);
}

function mustFit(fits: boolean): void {
  if (!fits) throw new MessageError(`the message is longer than ${writer.limit} bytes`, writer.length);
}

function writeRecords(section: Section, records: readonly MessageRecord[] = []): void {
  for (const record of records) mustFit(writer.records(section, wireName(record.name), [record], record.class));
}

/** What is left out is zero or empty. */
export function encodeMessage(message: Partial<Message>): Buffer {
  const { id = 0, opcode = 0, rcode = 0, flags = [], questions = [], additional = [], edns } = message;
  if (rcode > 0xf && !edns) throw new MessageError(`response code ${rcode} needs EDNS`, 3);
  writer.begin(id, (opcode << OPCODE_SHIFT) | (rcode & 0xf));
  for (const flag of flags) writer.addFlags(Flag[flag]);
  for (const question of questions) mustFit(writer.question(wireName(question.name), question.type, question.class));
  writeRecords('answer', message.answer);
  writeRecords('authority', message.authority);
  // RFC 8945 §5.1: a TSIG record stays last.
  const beforeOpt = additional.length - (additional.at(-1)?.type === Type.TSIG ? 1 : 0);
  writeRecords('additional', additional.slice(0, beforeOpt));
  if (edns) {
    const options = Buffer.concat(edns.options.map(optionBytes));
    mustFit(writer.opt(edns.udpSize, rcode, edns.version, edns.dnssecOk ? DNSSEC_OK : 0, options));
  }
  writeRecords('additional', additional.slice(beforeOpt));
  return writer.finish();
}

export function encodeQuery(name: Name, type: number, options: QueryOptions = {}): Buffer {
  const { class: questionClass = CLASS_IN, edns, ...header } = options;
  return encodeMessage({
    ...header,
    questions: [{ name, type, class: questionClass }],
    edns: edns && { udpSize: EDNS_UDP_BYTES, version: 0, dnssecOk: false, options: [], ...edns },
  });
}
