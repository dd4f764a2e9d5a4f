import type { Compilation } from '../records/compile.js';
import type { TextRecord } from '../records/record.js';
import type { OutputFile } from './files.js';
import { FORMATS } from './formats.js';
import { requirePrintableAscii, REWORD, unfit } from './literals.js';
import { relativeName, setsByDomain } from './record-sets.js';

export interface OctodnsOptions {
  /** `bare` is for a YamlProvider with `escaped_semicolons: false`. */
  readonly semicolons?: 'escaped' | 'bare';
}

const quote = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** Sorts as Python's natsort does: text and numbers by turns, and a text that ends sooner comes first. */
const naturalKey = (name: string): string => name.replace(/\d+/g, (digits) => `\0${digits.padStart(63, '0')}`);

function valueOf(record: TextRecord, { semicolons = 'escaped' }: OctodnsOptions): string {
  const { name, text } = record;
  requirePrintableAscii('octodns', record);
  if (text.includes('\\'))
    throw unfit('octodns', name, 'it holds a backslash, which octoDNS passes on unescaped', REWORD);
  if (text.includes('" "'))
    throw unfit('octodns', name, 'it holds a space between two quotes, which octoDNS drops with the quotes', REWORD);
  return quote(semicolons === 'bare' ? text : text.replaceAll(';', '\\;'));
}

/** octoDNS refuses a file in which any mapping's keys are out of natural order. */
export const exportOctodns = (compilation: Compilation, options: OctodnsOptions = {}): OutputFile[] =>
  setsByDomain(compilation).map(([domain, sets]) => {
    const lines = sets
      .map((set) => ({ set, key: naturalKey(relativeName(set.name, domain)) }))
      .sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key))
      .flatMap(({ set: { name, ttl, type, records } }) => {
        const values = records.map((record) => valueOf(record, options));
        return [
          `${quote(relativeName(name, domain))}:`,
          `  ttl: ${ttl}`,
          `  type: ${type}`,
          values.length === 1 ? `  value: ${values.join('')}` : ['  values:', ...values].join('\n    - '),
        ];
      });
    return { name: `${domain}.yaml`, text: `${FORMATS.octodns.head}\n---\n${lines.join('\n') || '{}'}\n` };
  });
