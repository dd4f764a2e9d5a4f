import { join } from 'node:path';
import { formatRecord } from '../../dns/master-file-writer.js';
import { Type } from '../../dns/record.js';
import { isNewerSerial } from '../../dns/serial.js';
import { readSoa, soaData } from '../../dns/soa.js';
import { Failure } from '../failure.js';
import type { Zone } from '../zones/zone.js';
import { type OutputFile, readOutput, ZONE_FILE_HEADER } from './files.js';

export interface ZoneFileOptions {
  /** Every zone's serial, in place of the one that would be chosen. */
  readonly serial?: number;
  /** The folder that holds the last build. A zone keeps its serial there unless its content differs. */
  readonly out?: string;
}

const increment = (serial: number): number => (serial + 1) >>> 0 || 1;

function serialIn(text: string, path: string): number {
  const serial = /^\S+\s+\d+\s+IN\s+SOA\s+\S+\s+\S+\s+(\d+)/m.exec(text)?.[1];
  if (serial !== undefined) return Number(serial);
  const remedy = 'Restore the file, or give --serial a number above the one that secondaries hold.';
  throw new Failure('no-serial', `${path} has no SOA record to take the last serial from`, remedy);
}

/** The serial does not come from the clock, so that the same input gives the same bytes. */
function exportZone({ apex, records }: Zone, { serial, out }: ZoneFileOptions): OutputFile {
  const name = `${apex}zone`;
  const soa = records.find(({ type }) => type === Type.SOA);
  if (!soa) throw new TypeError(`the zone ${apex} has no SOA record`);
  const fields = readSoa(soa.data);
  const body = records.flatMap((record) => (record === soa ? [] : `${formatRecord(record)}\n`)).join('');
  const withSerial = (value: number): OutputFile => {
    const line = formatRecord({ ...soa, data: soaData({ ...fields, serial: value }) });
    return { name, text: `${ZONE_FILE_HEADER}\n$ORIGIN ${apex}\n${line}\n${body}` };
  };

  if (serial !== undefined) return withSerial(serial);
  const old = out === undefined ? undefined : readOutput(out, name);
  if (out === undefined || !old?.startsWith(ZONE_FILE_HEADER)) return withSerial(increment(fields.serial));
  const last = serialIn(old, join(out, name));
  // Secondaries may hold the base file's own serial, from before agentzone wrote the zone.
  if (fields.serial !== 0 && isNewerSerial(fields.serial, last)) return withSerial(increment(fields.serial));
  const same = withSerial(last);
  return same.text === old ? same : withSerial(increment(last));
}

export const exportZones = (zones: readonly Zone[], options: ZoneFileOptions = {}): OutputFile[] =>
  zones.map((zone) => exportZone(zone, options));
